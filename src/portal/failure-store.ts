import type { Sql } from '../db/database.ts';
import { sweep } from '../db/jobs.ts';

export const FAILURE_DAYS = 7;
export const MAX_FAILURES = 20;

/** One kind of refusal that an app has met. Every text in it is one of our own. */
export interface Failure {
  client_id: string;
  endpoint: string;
  error: string;
  cause: string;
  count: number;
  last_at: Date;
}

/** Adds to the counts of the apps that have an owner, and keeps the latest kinds of each. */
export async function addFailures(sql: Sql, failures: Failure[]): Promise<void> {
  const ids = [...new Set(failures.map(({ client_id }) => client_id))];
  await sql.query(
    // Replicas take the rows in one order, and none waits for an app that is being removed.
    `with owned as materialized (
       select id from grantwell.clients where id = any ($2) and owner_id is not null for key share skip locked)
     insert into grantwell.client_failures as f (client_id, endpoint, error, cause, count, last_at)
     select client_id, endpoint, error, cause, count, last_at
       from json_populate_recordset(null::grantwell.client_failures, $1) join owned on id = client_id
      order by 1, 2, 3, 4
     on conflict (client_id, endpoint, error, cause) do update
       set count = least(f.count + excluded.count, 1000000000), last_at = greatest(f.last_at, excluded.last_at)`,
    [JSON.stringify(failures), ids],
  );
  await sql.query(
    `delete from grantwell.client_failures where ctid in (
       select ctid from grantwell.client_failures where ctid in (
         select old.ctid from unnest($1::text[]) as id, lateral (
           select ctid from grantwell.client_failures where client_id = id order by last_at desc offset $2) as old)
       for update skip locked)`,
    [ids, MAX_FAILURES],
  );
}

export const readFailures = (sql: Sql, clientId: string): Promise<Failure[]> =>
  sql.query(
    `select client_id, endpoint, error, cause, count, last_at from grantwell.client_failures
      where client_id = $1 order by last_at desc limit $2`,
    [clientId, MAX_FAILURES],
  );

export async function clearFailures(sql: Sql, clientId: string): Promise<void> {
  await sql.query(
    `delete from grantwell.client_failures where ctid in (
       select ctid from grantwell.client_failures where client_id = $1 for update skip locked)`,
    [clientId],
  );
}

export const sweepFailures = sweep(
  'client_failures',
  `last_at < $1::timestamptz - interval '${FAILURE_DAYS} days'`,
);
