import { z } from 'zod';
import { ACTOR_KINDS } from '../audit/actor.ts';
import { countSignIns, searchAudit } from '../audit/entry-store.ts';
import { ACTIONS } from '../audit/event.ts';
import { line } from '../input/fields.ts';
import { operation } from './operation.ts';
import { listQuery, pageOf, toPage } from './paging.ts';

const entryReply = z
  .object({
    id: z.string(),
    at: z.date(),
    action: z.string(),
    actor_kind: z.enum(ACTOR_KINDS),
    actor_id: z.string().optional(),
    actor_name: z.string().optional().describe('As it is now, if the actor still exists'),
    address: z.string().optional(),
    client_id: z.string().optional(),
    target: z.string().optional(),
    target_name: z.string().optional(),
    details: z.record(z.string(), z.unknown()),
  })
  .meta({ title: 'AuditEntry' });

export type EntryReply = z.output<typeof entryReply>;

const instant = z.iso
  .datetime({ offset: true, error: 'must be a time such as 2030-01-31T12:00:00Z' })
  .transform((text) => new Date(text));

export const listAudit = operation(
  {
    route: 'GET /audit',
    summary: 'Search the audit log, from the newest entry',
    query: listQuery(
      'A whole id, user name or email, as the actor, the target or the client',
      /^\d{1,18}$/,
    ).extend({
      action: z.enum(ACTIONS).optional(),
      actor_id: line(2000).optional(),
      target: line(2000).optional(),
      since: instant.optional(),
      until: instant.optional(),
    }),
    reply: pageOf(entryReply),
  },
  async ({ db, users }, { query: { q, cursor, limit, ...filters } }) => {
    const user = q === undefined ? undefined : await users.find(db, q);
    const involving = q === undefined ? undefined : [...new Set([q, user?.id ?? q])];
    return toPage(await searchAudit(db, { ...filters, involving }, cursor, limit + 1), limit, ({ id }) => id);
  },
);

export const countDailySignIns = operation(
  {
    route: 'GET /audit/daily-sign-ins',
    summary: 'Count right and wrong passwords by day, in UTC, up to today',
    query: z.strictObject({ days: z.coerce.number().int().min(1).max(90).default(30) }),
    reply: z.object({
      days: z.array(z.object({ day: z.string(), succeeded: z.number(), failed: z.number() })),
    }),
  },
  async ({ db }, { query }) => ({ days: await countSignIns(db, query.days) }),
);
