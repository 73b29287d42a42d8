import type Router from '@koa/router';
import type { Context, Middleware } from 'koa';
import type { Operation } from '../../admin/operation.ts';
import { OPERATIONS } from '../../admin/operations.ts';
import { InputError } from '../../errors.ts';
import { PAGES, type Site } from '../site.ts';
import { readJsonBody } from './body.ts';
import { createGuard } from './guard.ts';
import { describeAdminApi, splitRoute } from './openapi.ts';
import { answerProblems, Problem } from './problems.ts';

export function addAdminApiRoutes(router: Router, site: Site): void {
  const guard = createGuard(site);
  const problems = answerProblems(site.log);
  const routes = Object.values(OPERATIONS).flatMap((group) => Object.values(group));

  const serve =
    (operation: Operation, method: string): Middleware =>
    async (ctx) => {
      const actor = await guard(ctx, method === 'GET' ? 'read' : 'write');
      // Clients shorten a path that ends in "/..", which would then name the thing above the one that was meant.
      if (ctx.path.endsWith('/')) throw new Problem(404, 'not_found', 'no route ends in a slash');
      const input = {
        params: ctx.params as Record<string, string>,
        query: queryOf(ctx),
        body: await readJsonBody(ctx),
      };
      const reply = await operation.call(site.admin, actor, input);
      ctx.status = operation.status ?? (operation.reply ? 200 : 204);
      if (operation.reply) ctx.body = reply;
    };
  for (const operation of routes) {
    const { method, path } = splitRoute(operation);
    router.register(
      PAGES.adminApi + path.replace(/\{(\w+)\}/g, ':$1'),
      [method],
      [problems, serve(operation, method)],
    );
  }

  let document: object | undefined;
  router.get(`${PAGES.adminApi}/openapi.json`, (ctx) => {
    ctx.set('Access-Control-Allow-Origin', '*');
    ctx.body = document ??= describeAdminApi(site.issuer);
  });

  router.all(`${PAGES.adminApi}{/*rest}`, problems, (ctx) => {
    const others = router.match(ctx.path, ctx.method).path.filter(({ path }) => !String(path).includes('*'));
    if (others.length === 0) throw new Problem(404, 'not_found', 'no such route; openapi.json lists them');
    const Allow = others.flatMap(({ methods }) => methods).join(', ');
    throw new Problem(405, 'method_not_allowed', `this route takes ${Allow}`, { Allow });
  });
}

/** A parameter that is empty counts as absent. */
function queryOf(ctx: Context): object {
  const query = new URLSearchParams(ctx.querystring);
  if (new Set(query.keys()).size < query.size)
    throw new InputError([], 'a query parameter is sent more than once');
  return Object.fromEntries([...query].filter(([, value]) => value !== ''));
}
