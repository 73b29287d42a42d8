import type { Context } from 'koa';
import { OAuthError, UnavailableError } from '../errors.ts';
import { loggable, type Logger, logUnavailable } from '../log.ts';

/** Answers any error in the JSON of RFC 6749 §5.2. An outage is never made to look like a refusal. */
export function replyWithError(ctx: Context, error: unknown, log: Logger): void {
  ctx.set('Cache-Control', 'no-store');
  if (error instanceof OAuthError) {
    ctx.status = error.status;
    ctx.set(error.headers);
    ctx.body = errorBody(error.code, error.message);
    // A device asks every few seconds until its user decides.
    if (error.code !== 'authorization_pending')
      logRefusal(ctx, { error: error.code, description: error.message, detail: error.detail }, log);
  } else if (error instanceof UnavailableError) {
    ctx.status = 503;
    ctx.set('Retry-After', '1');
    ctx.body = errorBody(
      'temporarily_unavailable',
      'the server cannot answer now; keep your tokens and try again',
    );
    logUnavailable(log, error, 'a request could not be served');
  } else {
    ctx.status = 500;
    ctx.body = errorBody('server_error', 'the server failed; its log has the cause');
    log.error(loggable(error), 'a request failed');
  }
}

/** The description may hold only printable ASCII, less quotes and backslashes. */
export function errorBody(error: string, description = ''): { error: string; error_description: string } {
  return {
    error,
    error_description: description.replace(/[^\x20\x21\x23-\x5b\x5d-\x7e]/g, '?').slice(0, 400),
  };
}

export interface Refusal {
  error: string;
  /** What the client is told. It may quote the request. */
  description: string | undefined;
  /** The precise cause, which the client is not told. */
  detail: string | undefined;
}

/** Why the request was refused, once it has been. */
export const refusalOf = (ctx: Context): Refusal | undefined => (ctx.state as { refusal?: Refusal }).refusal;

interface ClientRequest {
  clientId?: string;
  parameters?: Record<string, unknown>;
}

/** What has been read of a request, by us or by the provider. Its client may not have proved who it is. */
export function clientRequestOf(ctx: Context): ClientRequest {
  const { oidc } = ctx as { oidc?: { client?: { clientId: string }; params?: Record<string, unknown> } };
  return (
    (ctx.state as { clientRequest?: ClientRequest }).clientRequest ?? {
      clientId: oidc?.client?.clientId,
      parameters: oidc?.params,
    }
  );
}

/** Nothing that the request said is logged, since any part of it may be a misplaced secret. */
export function logRefusal(ctx: Context, refusal: Refusal, log: Logger): void {
  const { error, detail } = refusal;
  ctx.state.refusal = refusal;
  log.info(
    { status: ctx.status, error, detail, client: clientRequestOf(ctx).clientId },
    'a request was refused',
  );
}
