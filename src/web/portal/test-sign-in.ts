import type { Context } from 'koa';
import { InputError, OAuthError } from '../../errors.ts';
import type { Parameters } from '../../oidc/parameters.ts';
import { PATHS, urlOf } from '../../oidc/paths.ts';
import { testedApp, testSignIns } from '../../portal/test-sign-in.ts';
import { withQuery } from '../journey.ts';
import { tryForm } from '../workspace/frame.ts';
import { showApp } from './app-page.ts';
import { appPath, type Owner } from './common.ts';
import { showDeviceStep, showTestFailure, showTokens } from './test-pages.ts';

const testsOf = ({ visit, actor, app }: Owner) =>
  testSignIns(visit.site, { actor, browser: visit.formToken }, app);

/**
 * A test sends a real authorization request, with one of the app's own redirect URIs. Only its answer is turned
 * to the portal, so no app has a callback here. A forged `state` can do no more than keep a code from its app.
 */
export function divertTestAnswer(ctx: Context, issuer: string): void {
  if (ctx.status !== 303 || !ctx.path.startsWith(PATHS.authorization)) return;
  const location = ctx.response.get('Location');
  const answer = URL.canParse(location) ? new URL(location).searchParams : undefined;
  const last = (name: string) => answer?.getAll(name).at(-1);
  const id = testedApp(last('state') ?? '');
  if (id === undefined || last('iss') !== issuer) return;
  const query = { state: last('state'), code: last('code'), error: last('error') };
  ctx.set('Location', withQuery(urlOf(issuer, appPath(id, '/test/callback')), query));
  ctx.body = '';
}

export const startTest = (owner: Owner, { api }: Parameters): Promise<void> =>
  tryForm(
    owner.visit,
    (fault) => showApp(owner, { fault }),
    async () => {
      const { visit, app } = owner;
      const { state, request, userCode } = await testsOf(owner).start(api);
      visit.redirect(
        userCode === undefined
          ? withQuery(urlOf(visit.site.issuer, PATHS.authorization), request)
          : visit.url(appPath(app.client_id, '/test/device'), { state }),
      );
    },
  );

async function orExplain(owner: Owner, work: () => Promise<void>): Promise<void> {
  try {
    await work();
  } catch (error) {
    if (error instanceof InputError) showTestFailure(owner, error.message);
    else if (error instanceof OAuthError) showTestFailure(owner, `${error.code}: ${error.message}`);
    else throw error;
  }
}

export const finishTest = (owner: Owner): Promise<void> =>
  orExplain(owner, async () => {
    const { query } = owner.visit;
    const tests = testsOf(owner);
    const test = await tests.find(query.get('state') ?? '');
    const error = query.get('error');
    if (error === null) showTokens(owner, test, await tests.finish(test, query.get('code') ?? ''));
    else if (error === 'access_denied')
      showTestFailure(owner, 'you denied the request, so the app gets error=access_denied');
    else showTestFailure(owner, 'the request was refused; the app’s failed requests have the cause');
  });

export const showDeviceTest = (owner: Owner): Promise<void> =>
  orExplain(owner, async () => {
    showDeviceStep(owner, await testsOf(owner).find(owner.visit.query.get('state') ?? ''), false);
  });

export const pollDeviceTest = (owner: Owner, { state = '' }: Parameters): Promise<void> =>
  orExplain(owner, async () => {
    const tests = testsOf(owner);
    const test = await tests.find(state);
    const tokens = await tests.poll(test);
    if (tokens) showTokens(owner, test, tokens);
    else showDeviceStep(owner, test, true);
  });
