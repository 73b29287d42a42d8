import type Router from '@koa/router';
import { html } from 'htm/preact';
import type { ComponentChildren, VNode } from 'preact';
import type { Input, Operation } from '../../admin/operation.ts';
import { ADMIN_ROLE } from '../../apis/admin-api.ts';
import { InputError } from '../../errors.ts';
import type { Parameters } from '../../oidc/parameters.ts';
import { HOUR } from '../../time.ts';
import { NotOffered } from '../offers.ts';
import type { Pages } from '../pages.ts';
import { PAGES } from '../site.ts';
import { type Fault, form } from '../views/parts.ts';
import type { Visit } from '../visit.ts';
import { type Control, controls, type Values } from '../workspace/controls.ts';
import { buttons, hint, linkButton, section } from '../workspace/display.ts';
import { showWorkspace, tryForm, type Workspace, type WorkspacePage } from '../workspace/frame.ts';

/** A path of the console. Each part is escaped, since ids can be URLs. */
export const at = (...parts: string[]): string => [PAGES.admin, ...parts.map(encodeURIComponent)].join('/');

const CONSOLE: Workspace = {
  name: 'Admin',
  menu: [
    ['Overview', at()],
    ['Users', at('users')],
    ['Clients', at('clients')],
    ['APIs', at('apis')],
    ['Claims', at('claims')],
    ['Keys', at('keys')],
    ['Settings', at('settings')],
    ['Audit log', at('audit')],
  ],
};

const NOTICES = new Map([
  ['saved', 'Saved.'],
  ['removed', 'Removed.'],
  ['ended', 'Ended.'],
  ['waiting', 'The next key will sign once it has been published for a day.'],
]);

export function showConsole(visit: Visit, page: WorkspacePage): void {
  showWorkspace(visit, CONSOLE, { notice: NOTICES.get(visit.query.get('done') ?? ''), ...page });
}

/** What a page is shown with after one of its forms. */
export interface After {
  fault?: Fault;
  /** The fields of the form that was refused. */
  typed?: Values;
  secret?: string;
}

export type Show = (visit: Visit, after?: After) => Promise<void> | void;

export const paramsOf = ({ ctx }: Visit): Parameters => ctx.params as Parameters;

/** Runs an operation as the administrator. The route's parameters are its own, unless it is given others. */
export const call = <Reply>(visit: Visit, operation: Operation<Reply>, input: Input = {}): Promise<Reply> =>
  operation.call(visit.site.admin, visit.actor, { params: paramsOf(visit), ...input });

export function goTo(visit: Visit, path: string, done: string): void {
  visit.redirect(visit.url(path, { done }));
}

/** How old a sign-in may be. A form gets longer, so that one which was just shown can still be sent. */
const MAX_AGE = { page: 8 * HOUR, form: 12 * HOUR };

export interface ConsoleRoutes {
  page(path: string, show: Show): void;
  /** If the work is refused, `show` gets the fault and whatever `read` made of the fields. */
  form(
    path: string,
    show: Show,
    work: (visit: Visit, typed: Values) => Promise<void>,
    read?: (fields: Parameters, visit: Visit) => Values | Promise<Values>,
  ): void;
}

/** The only way to add a route to the console, so that none can lack the check. */
export function consoleRoutes(router: Router, pages: Pages): ConsoleRoutes {
  function admits(visit: Visit, kind: keyof typeof MAX_AGE): boolean {
    const { user, site, ctx } = visit;
    if (user && !user.account.roles.includes(ADMIN_ROLE)) throw new NotOffered('forbidden');
    if (user && site.clock() - user.session.authTime.getTime() < MAX_AGE[kind] * 1000) return true;
    const next = kind === 'page' && /^[\w/-]+$/.test(ctx.path) ? ctx.path : PAGES.admin;
    visit.askToSignIn(next, { again: user && '1' });
    return false;
  }

  return {
    page(path, show) {
      router.get(
        PAGES.admin + path,
        pages.page(async (visit) => {
          if (!admits(visit, 'page')) return;
          // A search that cannot be run.
          const again = (fault: Fault) => {
            showConsole(visit, {
              title: 'This search cannot be run',
              fault,
              body: hint('Go back, and change it.'),
            });
          };
          await tryForm(visit, again, async () => show(visit));
        }),
      );
    },
    form(path, show, work, read = (fields) => fields) {
      router.post(
        PAGES.admin + path,
        pages.form(async (visit, fields) => {
          if (!admits(visit, 'form')) return;
          const typed = await read(fields, visit);
          await tryForm(
            visit,
            (fault) => show(visit, { fault, typed }),
            () => work(visit, typed),
          );
        }),
      );
    },
  };
}

/** For an operation that adds something, where a field that was left empty takes its default. */
export const filledIn = (values: Record<string, unknown>): object =>
  Object.fromEntries(Object.entries(values).filter(([, value]) => value !== null));

/** Shows what was typed if this is the form that was refused, and else what is stored. */
export function editForm(
  visit: Visit,
  path: string,
  list: Control[],
  {
    stored = {},
    after = {},
    button = 'Save',
    more,
  }: { stored?: Values; after?: After; button?: string; more?: ComponentChildren },
): VNode {
  const refused = list.every(({ name }) => after.typed && name in after.typed);
  return form(visit, visit.url(path), [
    controls(list, (refused ? after.typed : undefined) ?? stored, refused ? after.fault : undefined),
    more,
    html`<button class="primary">${button}</button>`,
  ]);
}

/** Its handler calls `demandConfirmation`. */
export const removal = (visit: Visit, path: string, what: string, effect: string): VNode =>
  section(
    'Remove',
    hint(effect),
    form(visit, visit.url(path), [
      controls([{ name: 'confirm', label: `Yes, remove ${what}`, kind: 'flag' }], {}),
      html`<button class="danger">Remove</button>`,
    ]),
  );

export function demandConfirmation({ confirm }: Values): void {
  if (!confirm) throw new InputError([], 'tick the box to confirm');
}

/** The search of a list, as its URL has it. */
export const searchOf = ({ query }: Visit, list: Control[]): Record<string, string> =>
  Object.fromEntries(
    ['cursor', ...list.map(({ name }) => name)].flatMap((name) => {
      const value = query.get(name)?.trim();
      return value ? [[name, value]] : [];
    }),
  );

export const searchForm = (visit: Visit, list: Control[], ...more: ComponentChildren[]): VNode =>
  html`<form method="get" role="search" class="search">
    ${controls(list, searchOf(visit, list))}<button>Search</button>${more}
  </form>`;

export function pager(visit: Visit, path: string, list: Control[], next: string | null): ComponentChildren {
  const search = searchOf(visit, list);
  const to = (text: string, cursor?: string) => linkButton(text, visit.url(path, { ...search, cursor }));
  return (next ?? search.cursor) && buttons(search.cursor && to('First page'), next && to('Next page', next));
}

export const textOf = (value: Values[string]): string => (typeof value === 'string' ? value : '');

export function readJson(name: string, value: Values[string]): unknown {
  try {
    return typeof value === 'string' ? JSON.parse(value) : null;
  } catch {
    throw new InputError([name], 'is not valid JSON');
  }
}
