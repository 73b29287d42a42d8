import { html } from 'htm/preact';
import type { VNode } from 'preact';
import type { Parameters } from '../../oidc/parameters.ts';
import { AlreadySent } from '../../portal/apps.ts';
import { type Kind, kindOf, KINDS } from '../../portal/kinds.ts';
import { randomSecret } from '../../secret-file.ts';
import { nameOf } from '../journey.ts';
import { NotOffered } from '../offers.ts';
import { PAGES } from '../site.ts';
import { type Fault, form, hidden, submit } from '../views/parts.ts';
import type { Visit } from '../visit.ts';
import type { Values } from '../workspace/controls.ts';
import { buttons, code, hint, link, linkButton, table, time } from '../workspace/display.ts';
import { tryForm } from '../workspace/frame.ts';
import { appForm, KIND_TEXTS } from './app-form.ts';
import { showApp } from './app-page.ts';
import { appPath, type Developer, goTo, NEW_APP, showPortal, statusOf } from './common.ts';

const kindCards = (visit: Visit): VNode =>
  html`<ul class="kinds">
    ${KINDS.map(
      (kind) =>
        html`<li>
          ${link(KIND_TEXTS[kind].name, visit.url(`${NEW_APP}/${kind}`))}${hint(KIND_TEXTS[kind].about)}
        </li>`,
    )}
  </ul>`;

export async function showApps({ visit, apps }: Developer): Promise<void> {
  const rows = (await apps.list()).map((app) => [
    [link(nameOf(app), visit.url(appPath(app.client_id))), hint(code(app.client_id))],
    KIND_TEXTS[kindOf(app)].name,
    statusOf(app),
    time(app.last_used_at),
  ]);
  showPortal(visit, {
    title: 'Your apps',
    body:
      rows.length === 0
        ? [
            html`<p>You have no apps yet. Choose what you are building, and get a client id at once.</p>`,
            kindCards(visit),
          ]
        : [
            table(['App', 'Kind', 'Status', 'Last used'], rows, ''),
            buttons(linkButton('New app', visit.url(NEW_APP), 'primary')),
          ],
  });
}

export function showKinds({ visit }: Developer): void {
  showPortal(visit, {
    title: 'Register an app',
    body: [
      html`<p>What are you building? This sets how the app signs users in, and cannot be changed later.</p>`,
      kindCards(visit),
    ],
  });
}

function chosenKind({ ctx }: Visit): Kind {
  const kind = KINDS.find((each) => each === (ctx.params as Parameters).kind);
  if (!kind) throw new NotOffered('not_found');
  return kind;
}

async function showForm(visit: Visit, values: Values, fault?: Fault): Promise<void> {
  const kind = chosenKind(visit);
  showPortal(visit, {
    title: `Register a ${KIND_TEXTS[kind].name.toLowerCase()}`,
    fault,
    body: [
      hint(KIND_TEXTS[kind].about),
      form(visit, visit.url(`${NEW_APP}/${kind}`), [
        hidden({ form_id: randomSecret() }),
        appForm(kind, await visit.site.policy()).show(values, fault),
        buttons(submit('Register'), linkButton('Cancel', visit.url(PAGES.developers))),
      ]),
    ],
  });
}

export const showRegistration = ({ visit }: Developer): Promise<void> =>
  showForm(visit, { scope: ['profile', 'email'], refresh: true });

export async function register(developer: Developer, fields: Parameters): Promise<void> {
  const { visit, apps } = developer;
  const kind = chosenKind(visit);
  const values = appForm(kind, await visit.site.policy()).read(fields);
  await tryForm(
    visit,
    (fault) => showForm(visit, values, fault),
    async () => {
      const { client: app, secret } = await apps.register(kind, values, fields.form_id);
      if (secret === undefined) goTo(visit, appPath(app.client_id), 'registered');
      else await showApp({ ...developer, app }, { secret, done: 'registered' });
    },
  ).catch((error: unknown) => {
    if (!(error instanceof AlreadySent)) throw error;
    goTo(visit, PAGES.developers, 'repeated');
  });
}
