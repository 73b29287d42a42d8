import { html } from 'htm/preact';
import type { ComponentChildren, VNode } from 'preact';
import type { Visit } from '../visit.ts';
import { type Control, controls } from '../workspace/controls.ts';
import { buttons, linkButton } from '../workspace/display.ts';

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
