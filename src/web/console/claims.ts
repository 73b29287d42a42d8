import { listClaims, removeClaim, setClaim } from '../../admin/claims.ts';
import type { Visit } from '../visit.ts';
import { actionButton, type Control, readControls } from '../workspace/controls.ts';
import { code, hint, section, table } from '../workspace/display.ts';
import { editForm, textOf } from './forms.ts';
import { type After, at, call, type ConsoleRoutes, goTo, showConsole } from './kit.ts';
import { pager, searchOf } from './lists.ts';

const DESTINATIONS = { access_token: 'Access token', id_token: 'ID token', userinfo: 'Userinfo' };

const CLAIM: Control[] = [
  { name: 'name', label: 'Name' },
  {
    name: 'destinations',
    label: 'Where it goes',
    kind: 'checks',
    choices: Object.entries(DESTINATIONS).map(([value, label]) => ({ value, label })),
  },
];

export function addClaimPages(routes: ConsoleRoutes): void {
  routes.page('/claims', show);
  routes.form(
    '/claims',
    show,
    async (visit, { name, destinations }) => {
      await call(visit, setClaim, { params: { name: textOf(name) }, body: { destinations } });
      goTo(visit, at('claims'), 'saved');
    },
    (fields) => readControls(CLAIM, fields),
  );
  routes.form('/claims/:name/remove', show, async (visit) => {
    await call(visit, removeClaim);
    goTo(visit, at('claims'), 'removed');
  });
}

async function show(visit: Visit, after: After = {}): Promise<void> {
  const { items, next_cursor } = await call(visit, listClaims, { query: searchOf(visit, []) });
  const rows = items.map(({ name, destinations }) => [
    code(name),
    destinations.map((each) => DESTINATIONS[each]).join(', ') || 'Nowhere',
    actionButton(visit, at('claims', name, 'remove'), 'Remove', { label: `Remove: ${name}` }),
  ]);
  showConsole(visit, {
    title: 'Claims',
    fault: after.fault,
    body: [
      hint("Custom claims are declared here. Each user's values are on that user's page."),
      table(['Claim', 'Goes to', 'Action'], rows, 'No custom claim is declared.'),
      pager(visit, at('claims'), [], next_cursor),
      section('Declare or change a claim', editForm(visit, at('claims'), CLAIM, { after })),
    ],
  });
}
