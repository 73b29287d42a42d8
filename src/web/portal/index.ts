import type Router from '@koa/router';
import type { Middleware } from 'koa';
import { errorMessage } from '../../errors.ts';
import { refusalOf } from '../../oidc/errors.ts';
import type { Pages } from '../pages.ts';
import { PAGES, type Site } from '../site.ts';
import { showApp } from './app-page.ts';
import * as changes from './changes.ts';
import { APPS, asDeveloper, asOwner, type Handler, NEW_APP, type Owner } from './common.ts';
import { createRecorder } from './failures.ts';
import { register, showApps, showKinds, showRegistration } from './register.ts';
import { divertTestAnswer, finishTest, pollDeviceTest, showDeviceTest, startTest } from './test-sign-in.ts';

export function addPortalRoutes(router: Router, { page, form }: Pages): void {
  router.get(PAGES.developers, page(asDeveloper(showApps)));
  router.get(NEW_APP, page(asDeveloper(showKinds)));
  router.get(`${NEW_APP}/:kind`, page(asDeveloper(showRegistration)));
  router.post(`${NEW_APP}/:kind`, form(asDeveloper(register)));

  const get = (path: string, handle: Handler<Owner>) =>
    router.get(`${APPS}/:id${path}`, page(asOwner(handle)));
  const post = (path: string, handle: Handler<Owner>) =>
    router.post(`${APPS}/:id${path}`, form(asOwner(handle)));

  get('', (owner) => showApp(owner));
  get('/edit', changes.showEdit);
  post('/edit', changes.edit);
  get('/delete', changes.showDelete);
  post('/delete', changes.remove);
  post('/disable', changes.disable);
  post('/enable', changes.enable);
  post('/secret', changes.rotateSecret);
  post('/secret/end-old', changes.endOldSecrets);
  post('/failures/clear', changes.forgetFailures);
  post('/test', startTest);
  get('/test/callback', finishTest);
  get('/test/device', showDeviceTest);
  post('/test/device', pollDeviceTest);
}

/** The portal's look at each reply: it notes refusals, without holding them up, and takes the answers to its tests. */
export function watchForPortal(site: Site): Middleware {
  const record = createRecorder(site);
  return async (ctx, next) => {
    await next();
    divertTestAnswer(ctx, site.issuer);
    const refusal = refusalOf(ctx);
    if (!refusal) return;
    record(ctx, refusal).catch((error: unknown) => {
      site.log.warn(
        { error: errorMessage(error) },
        'a failed request could not be recorded for its developer',
      );
    });
  };
}
