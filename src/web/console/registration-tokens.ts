import {
  addRegistrationToken,
  listRegistrationTokens,
  removeRegistrationToken,
} from '../../admin/registration-tokens.ts';
import type { Visit } from '../visit.ts';
import { actionButton, type Control, readControls } from '../workspace/controls.ts';
import { hint, section, shownOnce, table, time } from '../workspace/display.ts';
import { editForm, filledIn } from './forms.ts';
import { type After, at, call, type ConsoleRoutes, goTo, showConsole } from './kit.ts';
import { pager, searchOf } from './lists.ts';

const HERE = at('registration-tokens');

const NEW_TOKEN: Control[] = [
  { name: 'name', label: 'For whom' },
  { name: 'uses', label: 'How many apps it can register' },
  { name: 'ttl', label: 'How long it lasts', hint: 'Such as 12h or 7d.' },
];

export function addRegistrationTokenPages(routes: ConsoleRoutes): void {
  routes.page('/registration-tokens', show);
  routes.form(
    '/registration-tokens',
    show,
    async (visit, typed) => {
      const body = filledIn({ ...typed, uses: typed.uses && Number(typed.uses) });
      await show(visit, { secret: (await call(visit, addRegistrationToken, { body })).token });
    },
    (fields) => readControls(NEW_TOKEN, fields),
  );
  routes.form('/registration-tokens/:id/remove', show, async (visit) => {
    await call(visit, removeRegistrationToken);
    goTo(visit, HERE, 'ended');
  });
}

async function show(visit: Visit, after: After = {}): Promise<void> {
  const { items, next_cursor } = await call(visit, listRegistrationTokens, { query: searchOf(visit, []) });
  const rows = items.map(({ id, name = id, uses_left, expires_at }) => [
    name,
    uses_left,
    time(expires_at),
    actionButton(visit, at('registration-tokens', id, 'remove'), 'End', { label: `End: ${name}` }),
  ]);
  showConsole(visit, {
    title: 'Registration tokens',
    under: at('clients'),
    fault: after.fault,
    body: [
      after.secret && shownOnce('The registration token', after.secret),
      hint(
        `While client registration is set to "token", a program needs one of these to register an app. It is now "${visit.settings.client_registration}".`,
      ),
      table(['For', 'Uses left', 'Ends', 'Action'], rows, 'No token is in force.'),
      pager(visit, HERE, [], next_cursor),
      section(
        'New token',
        editForm(visit, HERE, NEW_TOKEN, { stored: { uses: '1', ttl: '7d' }, after, button: 'Make a token' }),
      ),
    ],
  });
}
