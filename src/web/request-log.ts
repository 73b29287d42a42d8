import { AsyncLocalStorage } from 'node:async_hooks';
import { randomUUID } from 'node:crypto';
import type { Context, Middleware } from 'koa';
import type { Logger } from '../log.ts';

const requestIds = new AsyncLocalStorage<string>();

/** Adds `request_id` to whatever is logged on a request's behalf. */
export function withRequestIds(log: Logger): Logger {
  const method = (level: keyof Logger) => (fields: object, message: string) => {
    const request_id = requestIds.getStore();
    log[level]?.(request_id === undefined ? fields : { request_id, ...fields }, message);
  };
  return { debug: method('debug'), info: method('info'), warn: method('warn'), error: method('error') };
}

/** The route's pattern. Unlike the path, it has no id or token in it, and there are only so many. */
export const routeOf = (ctx: Context): string => (ctx as { _matchedRoute?: string })._matchedRoute ?? 'other';

/** Gives each request an id, and tells `observe` how long it took. Only a trusted proxy's id is kept. */
export function traceRequests(
  log: Logger,
  trustProxy: boolean,
  observe: ((ctx: Context, seconds: number) => void) | undefined,
): Middleware {
  return (ctx, next) => {
    const given = trustProxy ? /^[\w-]{8,64}$/.exec(ctx.get('X-Request-Id'))?.[0] : undefined;
    const id = given ?? randomUUID();
    ctx.res.setHeader('X-Request-Id', id);
    return requestIds.run(id, async () => {
      const start = performance.now();
      await next();
      const ms = performance.now() - start;
      observe?.(ctx, ms / 1000);
      log.debug?.(
        { method: ctx.method, route: routeOf(ctx), status: ctx.status, ms: Math.round(ms) },
        'a request was answered',
      );
    });
  };
}
