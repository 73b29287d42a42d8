import { html } from 'htm/preact';
import type { ComponentChildren } from 'preact';
import { NotFoundError, OAuthError, UnavailableError } from '../../errors.ts';
import { loggable, logUnavailable } from '../../log.ts';
import type { MessageKey } from '../../messages/en.ts';
import { urlOf } from '../../oidc/paths.ts';
import { RequestGone } from '../../oidc/provider.ts';
import type { PurposeTokenFailure } from '../../purpose-token.ts';
import { LinkFault } from '../../self-service/common.ts';
import { SignedOut } from '../../self-service/own-account.ts';
import { NotOffered } from '../offers.ts';
import { PAGES } from '../site.ts';
import type { Visit } from '../visit.ts';
import { show } from './layout.ts';
import { backToApp, links } from './parts.ts';

function explain(
  visit: Visit,
  status: number,
  title: MessageKey,
  text: MessageKey,
  ...more: ComponentChildren[]
): void {
  show(visit, { status, title: visit.t(title), body: [html`<p>${visit.t(text)}</p>`, more] });
}

export const LINK_TEXTS: Record<PurposeTokenFailure, MessageKey> = {
  invalid: 'error.link_invalid',
  wrong_purpose: 'error.link_invalid',
  wrong_user: 'error.link_wrong_user',
  expired: 'error.link_expired',
  used: 'error.link_used',
  stale_stamp: 'error.link_used',
};

const LINK_SOURCES: Partial<Record<string, string>> = {
  [PAGES.confirm]: PAGES.signUp,
  [PAGES.reset]: PAGES.forgot,
  [PAGES.confirmEmail]: PAGES.email,
};

/** Says in plain words what went wrong, and offers a way on. */
export function showError(visit: Visit, error: unknown): void {
  const { ctx, site, t } = visit;
  const toAccount: [string, string] = [
    t(visit.user ? 'common.to_account' : 'common.to_sign_in'),
    visit.url(visit.user ? PAGES.account : PAGES.signIn),
  ];

  if (error instanceof RequestGone) {
    explain(
      visit,
      400,
      'error.expired_title',
      visit.user ? 'error.expired_signed_in' : 'error.expired',
      backToApp(visit),
      links([t('common.to_account'), visit.url(PAGES.account)]),
    );
  } else if (error instanceof LinkFault) {
    const source = LINK_SOURCES[ctx.path];
    explain(
      visit,
      400,
      'error.link_title',
      LINK_TEXTS[error.reason],
      backToApp(visit),
      links(source !== undefined && [t('error.link_again'), visit.url(source)], toAccount),
    );
  } else if (error instanceof NotOffered) {
    explain(visit, error.status, `error.${error.reason}_title`, `error.${error.reason}`, links(toAccount));
  } else if (error instanceof NotFoundError) {
    explain(visit, 404, 'error.not_found_title', 'error.not_found', links(toAccount));
  } else if (error instanceof SignedOut) {
    visit.askToSignIn(PAGES.account);
  } else if (error instanceof OAuthError) {
    explain(
      visit,
      error.status,
      'error.request_title',
      'error.request',
      html`<h2>${t('error.detail')}</h2>
        <p><code lang="en">${error.message.slice(0, 400)}</code></p>`,
    );
  } else if (error instanceof UnavailableError) {
    logUnavailable(site.log, error, 'a page could not be served');
    ctx.set('Retry-After', '1');
    explain(visit, 503, 'error.unavailable_title', 'error.unavailable');
  } else {
    site.log.error(loggable(error), 'a page failed');
    explain(visit, 500, 'error.title', 'error.server', backToApp(visit));
  }
}

/** The forms that are part of the account page, and have no page of their own. */
const INLINE_FORMS: string[] = [PAGES.signOut, PAGES.profile, PAGES.endSignIn, PAGES.withdraw];

export function showStaleForm(visit: Visit): void {
  const { ctx, site, t } = visit;
  const home = INLINE_FORMS.includes(ctx.path)
    ? PAGES.account
    : [PAGES.developers, PAGES.admin].find(
        (root) => ctx.path.startsWith(root) && ctx.path !== PAGES.adminSetup,
      );
  const again = home ? visit.url(home) : urlOf(site.issuer, ctx.path + ctx.search);
  explain(
    visit,
    403,
    'error.form_title',
    'error.form',
    html`<a class="button primary" href=${again}>${t('error.form_again')}</a>`,
  );
}
