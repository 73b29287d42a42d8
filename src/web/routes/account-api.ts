import type Router from '@koa/router';
import type { Context } from 'koa';
import { ThrottledError } from '../../accounts/throttle.ts';
import type { Client } from '../../clients/client.ts';
import { OAuthError } from '../../errors.ts';
import { translator } from '../../messages/catalogue.ts';
import { posted } from '../../oidc/client-requests.ts';
import { allowOrigin, clientPreflight, isAllowedOrigin } from '../../oidc/cors.ts';
import { hasForm, type Parameters } from '../../oidc/parameters.ts';
import { urlOf } from '../../oidc/paths.ts';
import { FieldFault, LinkFault, type Requester } from '../../self-service/common.ts';
import type { Settings } from '../../settings/settings.ts';
import { readJourney, withQuery } from '../journey.ts';
import { demandMail, demandSignUp, NotOffered } from '../offers.ts';
import { LINKS, PAGES, type Site } from '../site.ts';
import { LINK_TEXTS } from '../views/errors.ts';

type Action = (
  requester: Requester,
  fields: Parameters,
  settings: Settings,
) => Promise<{ status: number; body: object }>;

/** Sign-up, confirmation and reset for a first-party app that has its own screens. They use no cookie, and start no session. */
export function addAccountApiRoutes(router: Router, site: Site): void {
  const sent = { status: 202, body: { status: 'mail_sent' } };
  const actions: Record<string, Action> = {
    async 'sign-up'(requester, fields, settings) {
      demandSignUp(site, settings);
      await site.signUp.request(requester, fields);
      return sent;
    },
    async confirm(requester, { token = '', password }, settings) {
      demandSignUp(site, settings);
      const { id, username, email } = await site.signUp.confirm(requester, token, { password });
      return { status: 201, body: { id, username, email } };
    },
    async forgot(requester, { email }) {
      demandMail(site);
      await site.reset.request(requester, email);
      return sent;
    },
    async reset(requester, { token = '', password }) {
      demandMail(site);
      const { id, username, email } = await site.reset.complete(requester, token, password);
      return { status: 200, body: { id, username, email } };
    },
  };

  for (const [name, action] of Object.entries(actions)) {
    router.options(`${PAGES.api}/${name}`, clientPreflight(site, 'POST'));
    router.all(
      `${PAGES.api}/${name}`,
      posted((ctx, fields) => serve(ctx, site, fields, action)),
    );
  }
}

async function serve(ctx: Context, site: Site, fields: Parameters, action: Action): Promise<void> {
  // A page on any site can send a form without a preflight.
  if (hasForm(ctx)) throw new OAuthError('invalid_request', 'the request body must be application/json');
  const { settings } = await site.policy();
  const client = await site.findClient(fields.client_id ?? settings.default_client ?? '');
  if (!client?.first_party)
    throw new OAuthError('invalid_client', 'client_id must name a first-party client');
  if (ctx.get('Origin') !== '' && !isAllowedOrigin(site.issuer, client.allowed_origins, ctx.get('Origin'))) {
    throw new OAuthError('invalid_request', "the origin is not among the client's allowed_origins");
  }

  const requester = requesterOf(ctx, site, settings, client, fields.ui_locales);
  const { status, body } = await action(requester, fields, settings).catch((error: unknown) =>
    refusal(ctx, requester, error),
  );
  allowOrigin(ctx);
  ctx.set('Cache-Control', 'no-store');
  ctx.status = status;
  ctx.body = body;
}

function requesterOf(
  ctx: Context,
  site: Site,
  settings: Settings,
  client: Client,
  uiLocales = '',
): Requester {
  const journey = readJourney(new URLSearchParams({ app: client.client_id, lang: uiLocales }));
  return {
    t: translator(settings, [...(journey.lang?.split(' ') ?? []), ...ctx.acceptsLanguages().slice(0, 10)]),
    address: ctx.ip,
    link: (action, token) =>
      client.account_link_uri === undefined
        ? withQuery(urlOf(site.issuer, LINKS[action]), { ...journey, token })
        : withQuery(client.account_link_uri, { action, token }),
  };
}

/** `message` is for the user, in their language. */
function refusal(ctx: Context, { t }: Requester, error: unknown): { status: number; body: object } {
  if (error instanceof FieldFault)
    return {
      status: 400,
      body: { error: error.code, field: error.field, message: t(`fault.${error.code}`) },
    };
  if (error instanceof LinkFault)
    return {
      status: 400,
      body: { error: 'invalid_link', reason: error.reason, message: t(LINK_TEXTS[error.reason]) },
    };
  if (error instanceof NotOffered)
    return { status: error.status, body: { error: error.reason, message: t(`error.${error.reason}`) } };
  if (!(error instanceof ThrottledError)) throw error;
  ctx.set(error.headers);
  return {
    status: 429,
    body: { error: 'throttled', message: t('fault.throttled', { minutes: Math.ceil(error.seconds / 60) }) },
  };
}
