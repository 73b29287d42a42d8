import { type Sql, withoutNulls } from '../db/database.ts';
import type { Actor } from './actor.ts';
import type { Action } from './event.ts';

export interface Entry {
  id: string;
  at: Date;
  action: Action;
  actor_kind: Actor['kind'];
  actor_id?: string;
  actor_name?: string;
  address?: string;
  client_id?: string;
  target?: string;
  target_name?: string;
  details: Record<string, unknown>;
}

export interface EntrySearch extends Partial<Pick<Entry, 'action' | 'actor_id' | 'target'>> {
  /** Ids, any of which is the actor, the target or the client. */
  involving?: string[];
  since?: Date;
  until?: Date;
}

const nameOf = (id: string) =>
  `coalesce((select username from grantwell.users where id = ${id}), (select name from grantwell.clients where id = ${id}))`;

/** From the newest, starting below the entry `afterId`. */
export async function searchAudit(
  sql: Sql,
  { action, actor_id, target, since, until, involving = [] }: EntrySearch,
  afterId: string | undefined,
  limit: number,
): Promise<Entry[]> {
  // One branch for each column and id, so that each reads only the end of its index.
  const branches = involving.flatMap((_, i) =>
    ['actor_id', 'target', 'client_id'].map((column) => `${column} = $${8 + i}`),
  );
  const newest = (condition: string) => `(
    select * from grantwell.audit where ${condition}
       and ($1::text is null or action = $1) and ($2::text is null or actor_id = $2) and ($3::text is null or target = $3)
       and ($4::timestamptz is null or at >= $4) and ($5::timestamptz is null or at < $5)
       and ($6::bigint is null or (at, id) < ((select at from grantwell.audit where id = $6), $6))
     order by at desc, id desc limit $7)`;
  const rows = await sql.query<Entry>(
    `select a.*, case when actor_kind in ('user', 'client') then ${nameOf('a.actor_id')} end as actor_name,
            case when action !~ '^(api|claim|key)' then ${nameOf('a.target')} end as target_name
       from (${(branches.length > 0 ? branches : ['true']).map(newest).join(' union ')}) a
      order by at desc, id desc limit $7`,
    [action, actor_id, target, since, until, afterId, limit, ...involving],
  );
  return rows.map(withoutNulls);
}

export interface DailySignIns {
  day: string;
  succeeded: number;
  failed: number;
}

export function countSignIns(sql: Sql, days: number): Promise<DailySignIns[]> {
  const count = (action: Action) =>
    `(select count(*)::int from grantwell.audit where action = '${action}' and at >= start and at < start + interval '24 hours')`;
  return sql.query(
    `select to_char(start at time zone 'UTC', 'YYYY-MM-DD') as day,
            ${count('sign_in.succeeded')} as succeeded, ${count('sign_in.failed')} as failed
       from (select date_trunc('day', now(), 'UTC') - ago * interval '24 hours' as start
               from generate_series(0, $1 - 1) as ago) as days
      order by start`,
    [days],
  );
}
