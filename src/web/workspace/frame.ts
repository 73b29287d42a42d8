import { html } from 'htm/preact';
import type { ComponentChildren } from 'preact';
import { ThrottledError } from '../../accounts/throttle.ts';
import { formatPath, InputError, NotFoundError } from '../../errors.ts';
import { PAGES } from '../site.ts';
import { type Fault, showForm } from '../views/parts.ts';
import type { Visit } from '../visit.ts';

/** The console or the portal: its name, and the pages of its menu. The first is its front page. */
export interface Workspace {
  name: string;
  menu: [text: string, path: string][];
}

export interface WorkspacePage {
  title: string;
  body: ComponentChildren;
  /** The menu's path that it belongs to, if its own does not start with that. */
  under?: string;
  /** What has just been done. */
  notice?: string;
  /** Shown above the page. Its field, if the page has it, is marked too. */
  fault?: Fault;
  /** One of its forms may end at another host. */
  leadsAway?: boolean;
}

export function showWorkspace(visit: Visit, { name, menu }: Workspace, page: WorkspacePage): void {
  const { title, body, notice, fault, leadsAway = false } = page;
  const current = menu.findLast(([, path]) => `${page.under ?? visit.ctx.path}/`.startsWith(`${path}/`));
  const items = [...menu, ['Your account', PAGES.account] as const].map(
    (item) =>
      html`<a href=${visit.url(item[1])} aria-current=${item === current ? 'page' : undefined}
        >${item[0]}</a
      >`,
  );
  showForm(visit, fault && { ...fault, field: undefined, text: summary(fault) }, {
    title,
    leadsAway,
    navigation: [html`<span class="badge">${name}</span>`, html`<nav aria-label=${name}>${items}</nav>`],
    body: [notice && html`<p class="notice" role="status">${notice}</p>`, body],
  });
}

const summary = ({ field, text }: Fault): string =>
  `Nothing was changed. ${field === undefined || /^[A-Z]/.test(text) ? sentence(text) : `${field}: ${text}`}`;

export const sentence = (text: string): string =>
  text.replace(/^[a-z](?=[a-z]* )/, (first) => first.toUpperCase());

/** Does a form's work. If the input breaks a rule or a limit, has the form shown again. */
export async function tryForm(
  visit: Visit,
  again: (fault: Fault) => Promise<void> | void,
  work: () => Promise<void>,
): Promise<void> {
  try {
    await work();
  } catch (error) {
    if (error instanceof ThrottledError) {
      visit.ctx.set(error.headers);
      return again({ text: error.message, status: 429 });
    }
    if (!(error instanceof InputError) || error instanceof NotFoundError) throw error;
    const [field, step, ...rest] = error.path;
    const item = typeof step === 'number' ? `item ${step + 1}` : step;
    const text = [item, rest.length > 0 && formatPath(rest), error.problem].filter(Boolean).join(': ');
    return again({ field: field?.toString(), text, status: 400 });
  }
}
