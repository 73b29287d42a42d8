import { html } from 'htm/preact';
import { type Client, isSelfRegistered } from '../../clients/client.ts';
import { identityOf } from '../../clients/identity.ts';
import type { Translator } from '../../messages/catalogue.ts';
import type { Parameters } from '../../oidc/parameters.ts';
import type { Policy } from '../../settings/policy.ts';
import type { Access } from '../../tokens/access.ts';
import { nameOf } from '../journey.ts';
import type { SignedIn, Visit } from '../visit.ts';
import { show } from './layout.ts';
import { form, hidden, links, loginOf } from './parts.ts';

/** Each scope in words. An API that is asked for without any of its scopes gets a line of its own. */
export function describeAccess(
  t: Translator,
  policy: Policy,
  audiences: string[],
  scopes: string[],
): string[] {
  const owners = scopes.map((name) => policy.scopes.get(name)?.api.id);
  const bare = audiences.flatMap((id) => (owners.includes(id) ? [] : (policy.apis.get(id) ?? [])));
  return [
    ...scopes.map((name) => t.scope(name) ?? policy.scopes.get(name)?.scope.description ?? name),
    ...bare.map((api) => t('consent.api', { api: api.name ?? api.id })),
  ];
}

/** The code that the user has to compare stands out, on one line. */
function stress(text: string, code: string | undefined) {
  if (code === undefined) return text;
  return text.split(code).map((part, i) => [i > 0 && html`<strong>${code}</strong>`, part]);
}

export interface Question {
  client: Client;
  access: Access;
  user: SignedIn;
  /** Where the answer goes: a host, or a device. */
  destination: { text: string; warn: boolean };
  action: string;
  fields?: Record<string, string>;
  switchUrl: string;
}

export async function showConsent(
  visit: Visit,
  { client, access, user, destination, action, fields, switchUrl }: Question,
): Promise<void> {
  const { t, site } = visit;
  const app = nameOf(client);
  const lines = describeAccess(t, await site.policy(), [access.audience], access.scopes);
  const buttons = html`
    <div class="buttons">
      <button name="decision" value="deny">${t('consent.deny')}</button>
      <button name="decision" value="allow" class="primary">${t('consent.allow')}</button>
    </div>
  `;
  show(visit, {
    title: t('consent.title', { app }),
    leadsAway: true,
    body: [
      html`<p class="hint">
        ${`${t('common.signed_in_as', { user: loginOf(user.account) })} `}<a href=${switchUrl}
          >${t('consent.switch')}</a
        >
      </p>`,
      !client.verified &&
        html`<p class="warning">
          <strong>${t('consent.unverified_title')}</strong>${` ${t('consent.unverified')}`}
        </p>`,
      client.source === 'document' &&
        html`<p>${t('consent.published_by', { host: new URL(client.client_id).host })}</p>`,
      html`<p>${t('consent.wants', { app })}</p>`,
      html`<ul class="scopes">
        ${lines.map((line) => html`<li>${line}</li>`)}
      </ul>`,
      html`<p class=${destination.warn ? 'warning' : undefined}>
        ${stress(destination.text, fields?.user_code)}
      </p>`,
      form(visit, action, [
        hidden({ ...fields, user: user.account.id, identity: identityOf(client) }),
        buttons,
      ]),
      html`<p class="hint">${t('consent.withdraw')}</p>`,
      (client.policy_uri ?? client.tos_uri) &&
        links(
          client.policy_uri !== undefined && [t('consent.policy'), client.policy_uri],
          client.tos_uri !== undefined && [t('consent.terms'), client.tos_uri],
        ),
    ],
  });
}

/** While the page was open, another tab may have signed someone else in, and an outsider may have changed their app. */
export const isAllowed = (answer: Parameters | undefined, { account }: SignedIn, client: Client): boolean =>
  answer?.decision === 'allow' &&
  answer.user === account.id &&
  (!isSelfRegistered(client) || answer.identity === identityOf(client));

export function showCancelled(visit: Visit): void {
  const { t } = visit;
  show(visit, { title: t('sign_in.cancelled_title'), body: html`<p>${t('sign_in.cancelled')}</p>` });
}
