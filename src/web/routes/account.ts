import type Router from '@koa/router';
import type { Parameters } from '../../oidc/parameters.ts';
import { demandOwnUsers } from '../offers.ts';
import type { Pages } from '../pages.ts';
import { PAGES } from '../site.ts';
import { showAccount } from '../views/account.ts';
import { attempt } from '../views/parts.ts';
import type { SignedIn, Visit } from '../visit.ts';

type AccountHandler<Rest extends unknown[]> = (
  visit: Visit,
  user: SignedIn,
  ...rest: Rest
) => Promise<void> | void;

/** A handler for users who are signed in. Others sign in, and then come to `next`. */
export function signedIn<Rest extends unknown[]>(next: string, handle: AccountHandler<Rest>) {
  return async (visit: Visit, ...rest: Rest): Promise<void> => {
    if (visit.user) await handle(visit, visit.user, ...rest);
    else visit.askToSignIn(next);
  };
}

export function backToAccount(visit: Visit, done: string): void {
  visit.redirect(visit.url(PAGES.account, { done }));
}

/** The account page, and the changes that can be made without signing in again. */
export function addAccountRoutes(router: Router, { page, form }: Pages): void {
  const post = (path: string, handle: AccountHandler<[Parameters]>) =>
    router.post(path, form(signedIn(PAGES.account, handle)));

  router.get(
    [PAGES.account, PAGES.profile],
    page(signedIn(PAGES.account, (visit, user) => showAccount(visit, user))),
  );

  post(PAGES.profile, (visit, user, { name }) =>
    attempt(
      visit,
      (fault) => showAccount(visit, user, { fault, name }),
      async () => {
        demandOwnUsers(visit.site);
        await visit.site.ownAccount.setName(visit, user.session, name);
        backToAccount(visit, 'profile');
      },
    ),
  );

  post(PAGES.endSignIn, async (visit, { account }, { id = '' }) => {
    const { signIns } = visit.site;
    await (id === 'all' ? signIns.endAll(visit.actor, account.id) : signIns.end(visit.actor, account.id, id));
    backToAccount(visit, 'ended');
  });

  post(PAGES.withdraw, async (visit, { account }, { client_id = '' }) => {
    await visit.site.signIns.withdraw(visit.actor, account.id, client_id);
    backToAccount(visit, 'withdrawn');
  });
}
