import type { ComponentChildren, VNode } from 'preact';
import { type EntryReply, listAudit } from '../../admin/audit.ts';
import { ACTIONS } from '../../audit/event.ts';
import { formatDuration } from '../../input/fields.ts';
import type { Visit } from '../visit.ts';
import type { Control } from '../workspace/controls.ts';
import { badge, hint, link, table, time } from '../workspace/display.ts';
import { at, call, type ConsoleRoutes, showConsole } from './kit.ts';
import { pager, searchForm, searchOf } from './lists.ts';

const SEARCH: Control[] = [
  { name: 'q', label: 'User name, email or id' },
  {
    name: 'action',
    label: 'Event',
    kind: 'select',
    choices: [{ value: '', label: 'Any' }, ...ACTIONS.map((value) => ({ value }))],
  },
];

const ACTORS: Record<EntryReply['actor_kind'], string> = {
  user: 'A user',
  client: 'A client',
  anonymous: 'Not signed in',
  cli: 'Command line',
  setup: 'Setup file',
  host: 'Host app',
  server: 'The server',
};

export function addAuditPages(routes: ConsoleRoutes): void {
  routes.page('/audit', async (visit) => {
    const { items, next_cursor } = await call(visit, listAudit, { query: searchOf(visit, SEARCH) });
    showConsole(visit, {
      title: 'Audit log',
      body: [
        hint(`Entries are kept for ${formatDuration(visit.settings.audit_retention)}.`),
        !visit.site.directory.stored && hint('Search for users by their id.'),
        searchForm(visit, SEARCH),
        auditTable(visit, items),
        pager(visit, at('audit'), SEARCH, next_cursor),
      ],
    });
  });
}

const show = (value: unknown): string =>
  typeof value === 'string'
    ? value
    : Array.isArray(value)
      ? value.map(show).join(', ')
      : JSON.stringify(value);

/** Ids of sign-ins are left to the API. */
const summarise = (details: EntryReply['details']): string =>
  Object.entries(details)
    .filter(([name, value]) => !['family', 'session'].includes(name) && value !== null && show(value) !== '')
    .map(([name, value]) => `${name}: ${show(value)}`)
    .join('; ');

export function auditTable(visit: Visit, entries: EntryReply[]): VNode {
  const named = (id: string | undefined, name: string | undefined): ComponentChildren =>
    id !== undefined && link(name ?? id, visit.url(at('audit'), { q: id }));

  const rows = entries.map((entry) => {
    const { action, actor_kind: kind, actor_id, client_id } = entry;
    const details = summarise(entry.details);
    const from = [entry.address, kind === 'cli' && actor_id, client_id !== actor_id && client_id]
      .filter(Boolean)
      .join(', ');
    return [
      time(entry.at),
      [
        badge(action, /failed|replayed/.test(action) ? 'bad' : ''),
        details && hint(details.length > 200 ? `${details.slice(0, 200)}…` : details),
      ],
      named(entry.target, entry.target_name),
      [
        // An app chooses its own name, which may be a user's.
        kind === 'client' && badge('App'),
        kind === 'user' || kind === 'client' ? named(actor_id, entry.actor_name) : ACTORS[kind],
        from && hint(from),
      ],
    ];
  });
  return table(['When', 'Event', 'About', 'By'], rows, 'No entries.');
}
