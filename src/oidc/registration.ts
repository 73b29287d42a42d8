import type Router from '@koa/router';
import type { Context, Middleware } from 'koa';
import { usesSecret } from '../clients/client.ts';
import { InputError, OAuthError } from '../errors.ts';
import { statedBy } from '../registration/allow-list.ts';
import type { Registered } from '../registration/registrar.ts';
import type { Caller } from '../registration/registrations.ts';
import { epochSeconds } from '../time.ts';
import { allowOrigin, answerPreflight } from './cors.ts';
import { type Parameters, readJsonObject, refuseCredentialsInUrl } from './parameters.ts';
import { PATHS, urlOf } from './paths.ts';
import type { Services } from './services.ts';

type Handler = (ctx: Context, caller: Caller, clientId: string) => Promise<void>;

/** RFC 7591 and RFC 7592. */
export function addRegistrationRoutes(router: Router, { issuer, registrations }: Services): void {
  router.all(
    PATHS.registration,
    endpoint({
      async POST(ctx, caller) {
        const { token, ...registered } = await registrations.register(caller, () => readJsonObject(ctx));
        ctx.status = 201;
        ctx.body = information(issuer, registered, token);
      },
    }),
  );
  router.all(
    `${PATHS.registration}/:client_id`,
    endpoint({
      async GET(ctx, caller, id) {
        const client = await registrations.read(id, caller);
        ctx.body = information(issuer, { client, secret: undefined }, caller.token);
      },
      async PUT(ctx, caller, id) {
        const revised = await registrations.replace(id, caller, () => readJsonObject(ctx));
        ctx.body = information(issuer, revised, caller.token);
      },
      async DELETE(ctx, caller, id) {
        await registrations.remove(id, caller);
        ctx.status = 204;
      },
    }),
  );
}

/** Any page may call these routes: no cookie counts here, so it can do no more than any program. */
function endpoint(handlers: Partial<Record<string, Handler>>): Middleware {
  const methods = Object.keys(handlers).join(', ');
  return async (ctx) => {
    if (ctx.method === 'OPTIONS') {
      await answerPreflight(ctx, methods, () => true);
      return;
    }
    allowOrigin(ctx);
    ctx.set({ 'Cache-Control': 'no-store', Pragma: 'no-cache' });
    const handle = handlers[ctx.method];
    if (!handle) {
      const headers = { Allow: `${methods}, OPTIONS` };
      throw new OAuthError('invalid_request', `this route takes ${methods}`, { status: 405, headers });
    }
    refuseCredentialsInUrl(ctx);
    const token = /^bearer +(\S+)$/i.exec(ctx.get('Authorization'))?.[1];
    await handle(ctx, { address: ctx.ip, token }, (ctx.params as Parameters).client_id ?? '').catch(refuse);
  };
}

/** RFC 7591 §3.2.2. */
function refuse(error: unknown): never {
  if (!(error instanceof InputError)) throw error;
  const code = error.path[0] === 'redirect_uris' ? 'invalid_redirect_uri' : 'invalid_client_metadata';
  throw new OAuthError(code, error.message.replaceAll('"', "'"));
}

/** RFC 7591 §3.2.1 and RFC 7592 §3. */
function information(issuer: string, { client, secret }: Registered, token: string | undefined): object {
  return {
    client_id: client.client_id,
    client_id_issued_at: epochSeconds(client.created_at),
    client_secret: secret,
    client_secret_expires_at: usesSecret(client) ? 0 : undefined,
    registration_access_token: token,
    registration_client_uri: urlOf(issuer, `${PATHS.registration}/${client.client_id}`),
    ...statedBy(client),
    scope: client.scope.join(' '),
    response_types: client.grant_types.includes('authorization_code') ? ['code'] : [],
  };
}
