import type { Context, Middleware } from 'koa';
import { claimedClient, normaliseClientCredentials } from './client-credentials.ts';
import { allowOrigin } from './cors.ts';
import { provideParameters } from './overrides.ts';
import { type Parameters, readParameters } from './parameters.ts';
import type { Services } from './services.ts';
import { tidyAccess } from './tidy-access.ts';

/** Has the provider answer the request. */
export type RunProvider = (ctx: Context) => Promise<void>;

/** A route that takes a POST from a client, read under our own limits. */
export function posted(handle: (ctx: Context, parameters: Parameters) => Promise<void>): Middleware {
  return async (ctx) => {
    try {
      await handle(ctx, await readParameters(ctx));
    } catch (error) {
      // These faults come before the client is known or after its origin has passed, and hold no token.
      allowOrigin(ctx);
      throw error;
    }
  };
}

interface Passage {
  defaultClient: boolean;
  /** Which clients' metadata documents are read first, if they are due. None, unless set. */
  documents?: 'any' | 'known';
  /** May answer in the provider's place, and says whether it did. */
  shortcut?: (ctx: Context, parameters: Parameters, services: Services) => Promise<boolean>;
}

export interface ClientGate {
  /** Hands the request to the provider, in the one form that it understands. */
  pass(ctx: Context, parameters: Parameters, options: Passage): Promise<void>;
  /**
   * Has the provider check only the client, its origin and that there is a `token`. Gives the client's id, or
   * nothing once the provider has refused the request.
   */
  authenticate(
    ctx: Context,
    parameters: Parameters,
    options: { defaultClient: boolean },
  ): Promise<string | undefined>;
}

export function createClientGate(services: Services, provider: RunProvider): ClientGate {
  const pass: ClientGate['pass'] = async (ctx, parameters, { defaultClient, documents, shortcut }) => {
    await normaliseClientCredentials(ctx, parameters, services, defaultClient);
    if (documents)
      await services.loadDocument(claimedClient(parameters), {
        address: ctx.ip,
        mayAdd: documents === 'any',
      });
    await tidyAccess(parameters, services);
    if (await shortcut?.(ctx, parameters, services)) return;
    provideParameters(ctx, parameters);
    await provider(ctx);
    if (ctx.get('Origin') && ctx.res.hasHeader('Access-Control-Allow-Origin')) allowOrigin(ctx);
  };

  return {
    pass,
    async authenticate(ctx, parameters, options) {
      // The provider refuses JWTs, and stores no token of ours. For one that it cannot find, it answers 200.
      await pass(ctx, { ...parameters, token: parameters.token && 'unknown' }, options);
      // It names the client even after a wrong secret, so only the status tells.
      return ctx.status === 200
        ? (ctx as { oidc?: { client?: { clientId: string } } }).oidc?.client?.clientId
        : undefined;
    },
  };
}
