import { getApi, updateApi } from '../../admin/apis.ts';
import { InputError, NotFoundError } from '../../errors.ts';
import { withQuery } from '../journey.ts';
import type { Visit } from '../visit.ts';
import type { Control } from '../workspace/controls.ts';
import { hint, link } from '../workspace/display.ts';
import { changesIn, demandConfirmation, editForm, filledIn, readEdit, removal } from './forms.ts';
import { type After, at, call, type ConsoleRoutes, goTo, showConsole } from './kit.ts';

const SCOPE: Control[] = [
  { name: 'description', label: 'Description', hint: 'Users see it on the consent page.' },
  {
    name: 'roles',
    label: 'Roles',
    kind: 'lines',
    hint: 'One on each line. If there are any, only users with one of them get the scope.',
  },
  { name: 'self_service', label: 'Self-registered apps may ask users for it', kind: 'flag' },
];

const NEW_SCOPE: Control[] = [{ name: 'name', label: 'Name', hint: 'Such as notes:read.' }, ...SCOPE];

/** The scope that the page is for. With none, it adds one. */
const nameOf = ({ query }: Visit): string | undefined => query.get('name') ?? undefined;

export function addScopePages(routes: ConsoleRoutes): void {
  routes.page('/apis/:id/scope', showScope);
  routes.form(
    '/apis/:id/scope',
    showScope,
    (visit, typed) => replaceScope(visit, (stored) => [filledIn({ ...stored, ...changesIn(typed) })]),
    (fields, visit) => readEdit(nameOf(visit) === undefined ? NEW_SCOPE : SCOPE)(fields),
  );
  routes.form('/apis/:id/scope/remove', showScope, (visit, typed) => {
    demandConfirmation(typed);
    return replaceScope(visit, () => []);
  });
}

async function replaceScope(visit: Visit, replace: (stored?: object) => object[]): Promise<void> {
  const { id, scopes } = await call(visit, getApi);
  const index = scopes.findIndex(({ name }) => name === nameOf(visit));
  const body = {
    scopes: (scopes as object[]).toSpliced(
      index === -1 ? scopes.length : index,
      1,
      ...replace(scopes[index]),
    ),
  };
  await call(visit, updateApi, { body }).catch((error: unknown) => {
    // The form has the fields of one scope, not the list.
    throw error instanceof InputError && error.path.length > 2
      ? new InputError(error.path.slice(2), error.problem)
      : error;
  });
  goTo(visit, at('apis', id), 'saved');
}

async function showScope(visit: Visit, after: After = {}): Promise<void> {
  const api = await call(visit, getApi);
  const name = nameOf(visit);
  const stored = api.scopes.find((scope) => scope.name === name);
  if (name !== undefined && !stored) throw new NotFoundError('the API has no such scope');
  const path = (...rest: string[]) => withQuery(at('apis', api.id, 'scope', ...rest), { name });

  showConsole(visit, {
    title: name ?? 'Add a scope',
    fault: after.fault,
    body: [
      hint('A scope of ', link(api.name ?? api.id, visit.url(at('apis', api.id)))),
      editForm(visit, path(), stored ? SCOPE : NEW_SCOPE, { stored, after }),
      stored && removal(visit, path('remove'), 'this scope', 'This takes it from every client.'),
    ],
  });
}
