import type { IncomingMessage, ServerResponse } from 'node:http';
import { PATHS } from '../oidc/paths.ts';

/** What Express and body parsers add to a request. */
type HostRequest = IncomingMessage & { originalUrl?: string; body?: unknown };

/** The ways into the server from a host app. Each passes on the requests that are not for it. */
export interface Mounts {
  /** For `node:http`, where it answers everything, and for Express: `app.use(auth.handler)`. */
  readonly handler: (req: IncomingMessage, res: ServerResponse, next?: () => void) => void;
  /** For Koa: `app.use(auth.koa)`. */
  readonly koa: (
    ctx: {
      req: IncomingMessage;
      res: ServerResponse;
      originalUrl: string;
      request: object;
      respond?: boolean;
    },
    next: () => Promise<unknown>,
  ) => Promise<unknown>;
  /** For Fastify: `app.addHook('onRequest', auth.fastify)`. */
  readonly fastify: (
    request: { raw: IncomingMessage },
    reply: { raw: ServerResponse; hijack(): unknown },
    done: () => void,
  ) => void;
}

export interface App {
  /** Takes a request whose URL is relative to the issuer. */
  handle(req: IncomingMessage, res: ServerResponse): Promise<void>;
  hasRoute(path: string): boolean;
  routes: string[];
}

const pathOf = (url: string): string => url.split('?', 1)[0] ?? '';

export function createMounts(app: App, issuer: string): Mounts {
  const base = new URL(issuer).pathname.replace(/\/$/, '');

  /** The URL relative to the issuer, if it is under the issuer. */
  function localUrl(url: string): string | undefined {
    // RFC 8414 §3.1 puts the issuer's path last.
    if (pathOf(url) === PATHS.oauthMetadata + base) return PATHS.oauthMetadata;
    return url.startsWith(`${base}/`) ? url.slice(base.length) : undefined;
  }

  /** The same, if we have such a route. A host that has mounted us under a path has taken that path off. */
  function ownUrl(url = '', originalUrl = url): string | undefined {
    const local = localUrl(originalUrl) ?? (url === originalUrl ? undefined : url);
    return local !== undefined && app.hasRoute(pathOf(local)) ? local : undefined;
  }

  function serve(req: IncomingMessage, res: ServerResponse, url: string): Promise<void> {
    // The host's CORS rules are for its own routes. Ours go by each client's allowed_origins.
    for (const name of res.getHeaderNames()) if (name.startsWith('access-control-')) res.removeHeader(name);
    req.url = url;
    return app.handle(req, res);
  }

  return {
    handler(req: HostRequest, res, next) {
      // A request line may name a whole URL, and Koa throws on one that does not parse.
      const url = (req.url ?? '').replace(/^\w+:\/\/[^/?#]*\/?|^\/?/, '/');
      // With nothing to pass on to, a URL without the issuer's path is one that a proxy has shortened.
      const local = next ? ownUrl(url, req.originalUrl) : (localUrl(url) ?? url);
      if (local === undefined) next?.();
      else void serve(req, res, local);
    },

    koa(ctx, next) {
      const local = ownUrl(ctx.req.url, ctx.originalUrl);
      if (local === undefined) return next();
      const { rawBody, body } = ctx.request as { rawBody?: unknown; body?: unknown };
      (ctx.req as HostRequest).body ??= rawBody ?? body;
      ctx.respond = false;
      return serve(ctx.req, ctx.res, local);
    },

    fastify(request, reply, done) {
      const local = ownUrl(request.raw.url);
      if (local === undefined) {
        done();
        return;
      }
      reply.hijack();
      void serve(request.raw, reply.raw, local);
    },
  };
}
