import type Router from '@koa/router';
import type { Middleware } from 'koa';
import type { Pages } from '../pages.ts';
import type { Site } from '../site.ts';

export const addPortalRoutes: (router: Router, pages: Pages) => void = () => undefined;
export const recordFailures: (site: Site) => Middleware = () => (_, next) => next();
