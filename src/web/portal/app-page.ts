import { html } from 'htm/preact';
import type { ComponentChildren } from 'preact';
import { type Client, usesSecret } from '../../clients/client.ts';
import { PATHS, urlOf } from '../../oidc/paths.ts';
import { isSuspended } from '../../portal/apps.ts';
import { explainCause } from '../../portal/causes.ts';
import { type Failure, FAILURE_DAYS, readFailures } from '../../portal/failure-store.ts';
import { kindOf } from '../../portal/kinds.ts';
import { randomSecret } from '../../secret-file.ts';
import type { Policy } from '../../settings/policy.ts';
import { DAY, HOUR } from '../../time.ts';
import { nameOf } from '../journey.ts';
import { type Fault, form, hidden, submit } from '../views/parts.ts';
import { PAGES } from '../site.ts';
import { actionButton, type Control, controls } from '../workspace/controls.ts';
import {
  buttons,
  code,
  facts,
  hint,
  link,
  linkButton,
  section,
  shownOnce,
  table,
  time,
} from '../workspace/display.ts';
import { KIND_TEXTS } from './app-form.ts';
import { appPath, type Done, type Owner, showPortal, statusOf } from './common.ts';
import { quickStart } from './snippets/index.ts';

export const OVERLAP = {
  name: 'keep_old',
  label: 'The present secret stops working',
  kind: 'select',
  choices: [
    { value: String(HOUR), label: 'In an hour' },
    { value: String(DAY), label: 'In a day' },
    { value: String(7 * DAY), label: 'In a week' },
    { value: String(30 * DAY), label: 'In 30 days' },
    { value: '0', label: 'At once, with all older ones' },
  ],
} satisfies Control;

interface Outcome {
  /** One that was made by this very request. */
  secret?: string;
  done?: Done;
  fault?: Fault;
  overlap?: string;
}

export async function showApp(owner: Owner, outcome: Outcome = {}): Promise<void> {
  const { visit, app } = owner;
  const { site } = visit;
  const { secret, fault, done } = outcome;
  const [policy, failures] = await Promise.all([site.policy(), readFailures(site.db, app.client_id)]);
  const [snippets, failed] = [quickStart(site.issuer, policy, app, secret), failureSection(owner, failures)];
  const body = [
    secret && shownOnce('Client secret', secret),
    app.disabled && html`<p class="warning">${whyDisabled(app)}</p>`,
    overview(owner),
    !app.disabled && testSection(owner, policy),
    failures.length > 0 ? [failed, snippets] : [snippets, failed],
    !isSuspended(app) && [usesSecret(app) && secretSection(owner, outcome), endSection(owner)],
  ];
  showPortal(visit, { title: nameOf(app), under: PAGES.developers, fault, body }, done);
}

const whyDisabled = (app: Client): string =>
  isSuspended(app)
    ? 'An administrator has disabled this app. It gets no tokens, and only an administrator can enable, change or delete it.'
    : 'You have disabled this app. It gets no tokens until you enable it, at the foot of this page.';

const APPROVAL = {
  given:
    'An administrator has approved the app. Users see no warning, and its tokens carry roles and custom claims.',
  pending:
    'An app works without approval, but users are told that it is unverified, and its tokens carry no roles or custom claims. To ask for approval, give an administrator the client id.',
};

const list = (items: string[] = []): ComponentChildren =>
  items.length > 0 && items.map((item) => html`<div>${code(item)}</div>`);

function overview({ visit, app }: Owner): ComponentChildren {
  const { issuer } = visit.site;
  const kind = kindOf(app);
  const discovery = urlOf(issuer, PATHS.openidConfiguration);
  return [
    facts([
      ['Client id', html`<code id="client-id" class="copy">${app.client_id}</code>`],
      ['Issuer', [html`<code class="copy">${issuer}</code>`, ' · ', link('Discovery', discovery)]],
      ['Kind', KIND_TEXTS[kind].name],
      ['Redirect URIs', list(app.redirect_uris)],
      ['Allowed origins', kind === 'spa' && list(app.allowed_origins)],
      ['Scopes', code(app.scope.join(' '))],
      ['APIs', list(app.apis)],
      ['Registered', time(app.created_at)],
      ['Last used', time(app.last_used_at)],
      ['Status', [statusOf(app), hint(app.verified ? APPROVAL.given : APPROVAL.pending)]],
    ]),
    !isSuspended(app) && buttons(linkButton('Edit', visit.url(appPath(app.client_id, '/edit')))),
  ];
}

function testSection({ visit, app }: Owner, { apis }: Policy): ComponentChildren {
  const choices = app.apis.map((value) => ({ value, label: apis.get(value)?.name }));
  return section(
    'Try it',
    hint(
      'Sign in to this app as yourself, see what its users see, and read the tokens that it gets. The app need not be running.',
    ),
    form(visit, visit.url(appPath(app.client_id, '/test')), [
      choices.length > 1 && controls([{ name: 'api', label: 'For the API', kind: 'select', choices }], {}),
      buttons(submit('Run a test sign-in')),
    ]),
  );
}

function failureSection({ visit, app }: Owner, failures: Failure[]): ComponentChildren {
  const rows = failures.map(({ endpoint, error, cause, count, last_at }) => {
    const { problem, remedy } = explainCause(cause);
    return [
      [html`<strong>${problem}</strong>`, hint(remedy)],
      html`<div class="refusal">${code(endpoint)}${code(error)}</div>`,
      [time(last_at), hint(count === 1 ? 'Once' : `${count.toLocaleString('en')} times`)],
    ];
  });
  return section(
    'Failed requests',
    rows.length > 0 && hint('Anyone who knows the client id can cause these, so not each one need be yours.'),
    table(
      ['Cause', 'Request', 'Last seen'],
      rows,
      `None in the last ${FAILURE_DAYS} days. When a request of this app is refused, its cause shows here.`,
    ),
    buttons(
      linkButton('Refresh', visit.url(appPath(app.client_id))),
      rows.length > 0 && actionButton(visit, appPath(app.client_id, '/failures/clear'), 'Clear the list'),
    ),
  );
}

function secretSection({ visit, app }: Owner, { fault, overlap = String(DAY) }: Outcome): ComponentChildren {
  const old = visit.site.clients.oldSecrets(app);
  return section(
    'Client secret',
    hint(
      'Only a digest is kept, so a lost secret has to be replaced. Let the present one overlap while you deploy, or end it at once if it has leaked.',
    ),
    old.length > 0 && [
      html`<ul>
        ${old.map(({ ends_at }) => html`<li>An old secret works until ${time(ends_at)}.</li>`)}
      </ul>`,
      actionButton(visit, appPath(app.client_id, '/secret/end-old'), 'End old secrets now', {
        kind: 'danger',
      }),
    ],
    form(visit, visit.url(appPath(app.client_id, '/secret')), [
      hidden({ form_id: randomSecret() }),
      controls([OVERLAP], { keep_old: overlap }, fault),
      html`<button>Make a new secret</button>`,
    ]),
  );
}

const endSection = ({ visit, app }: Owner): ComponentChildren =>
  section(
    app.disabled ? 'Enable or delete' : 'Disable or delete',
    hint('Disabling revokes all of the app’s tokens, and keeps its id and settings. Deleting is for good.'),
    buttons(
      app.disabled
        ? actionButton(visit, appPath(app.client_id, '/enable'), 'Enable')
        : actionButton(visit, appPath(app.client_id, '/disable'), 'Disable', { kind: 'danger' }),
      linkButton('Delete', visit.url(appPath(app.client_id, '/delete')), 'danger'),
    ),
  );
