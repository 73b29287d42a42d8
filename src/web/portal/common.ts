import type { ComponentChildren } from 'preact';
import type { Client } from '../../clients/client.ts';
import type { Parameters } from '../../oidc/parameters.ts';
import { appsOf, isSuspended, mayDevelop, type OwnApps } from '../../portal/apps.ts';
import type { Tester } from '../../portal/test-sign-in.ts';
import { NotOffered } from '../offers.ts';
import { PAGES } from '../site.ts';
import type { Visit } from '../visit.ts';
import { badge } from '../workspace/display.ts';
import { showWorkspace, type Workspace, type WorkspacePage } from '../workspace/frame.ts';

export const NEW_APP = `${PAGES.developers}/new`;
export const APPS = `${PAGES.developers}/apps`;

export const appPath = (id: string, rest = ''): string => `${APPS}/${encodeURIComponent(id)}${rest}`;

const PORTAL: Workspace = {
  name: 'Developers',
  menu: [
    ['Your apps', PAGES.developers],
    ['Register an app', NEW_APP],
  ],
};

const NOTICES = {
  registered: 'The app is registered.',
  saved: 'The changes are saved.',
  unapproved: 'The changes are saved. The app is unverified until an administrator approves it again.',
  disabled: 'The app is disabled, and its tokens are revoked.',
  enabled: 'The app is enabled. Its users have to sign in again.',
  deleted: 'The app is deleted, and its tokens are revoked.',
  ended: 'The old secrets no longer work.',
  cleared: 'The list of failed requests is cleared.',
  repeated:
    'That form had been sent before, and was not carried out again. If you missed the secret, make a new one.',
};

export type Done = keyof typeof NOTICES;

export function showPortal(
  visit: Visit,
  page: Omit<WorkspacePage, 'notice'>,
  done = visit.query.get('done'),
): void {
  const notice = Object.entries(NOTICES).find(([name]) => name === done)?.[1];
  showWorkspace(visit, PORTAL, { ...page, notice });
}

export function goTo(visit: Visit, path: string, done: Done): void {
  visit.redirect(visit.url(path, { done }));
}

/** A request by someone who may use the portal. */
export interface Developer {
  visit: Visit;
  actor: Tester['actor'];
  apps: OwnApps;
}

/** One about an app of their own. */
export interface Owner extends Developer {
  app: Client;
}

export type Handler<Who> = (who: Who, fields: Parameters) => Promise<void> | void;

export const asDeveloper =
  (handle: Handler<Developer>) =>
  async (visit: Visit, fields: Parameters = {}): Promise<void> => {
    const { ctx, user, site } = visit;
    if (!user) {
      visit.askToSignIn(ctx.method === 'POST' ? PAGES.developers : ctx.path);
      return;
    }
    if (!mayDevelop(user.account, visit.settings)) throw new NotOffered('forbidden');
    const actor = { ...visit.actor, id: user.account.id, address: visit.address };
    await handle({ visit, actor, apps: appsOf(site, actor) }, fields);
  };

export const asOwner = (handle: Handler<Owner>) =>
  asDeveloper(async (developer, fields) => {
    const { id = '' } = developer.visit.ctx.params as Parameters;
    await handle({ ...developer, app: await developer.apps.get(id) }, fields);
  });

export const statusOf = (app: Client): ComponentChildren => [
  app.disabled && badge(isSuspended(app) ? 'Suspended' : 'Disabled', 'bad'),
  app.verified ? badge('Approved', 'good') : badge('Unverified', 'warn'),
];
