// Expired families, which keep a server's sweep at work while it is measured.
import { setTimeout as sleep } from 'node:timers/promises';
import { API, CLIENT } from '../servers/workload.js';
import { ROUND_SECONDS } from '../support/options.ts';
import { query } from '../support/postgres.ts';
import { DIGEST, GENERATIONS } from './tables.ts';

/** The most that the batches and pauses of src/db/jobs.ts allow. */
const SWEPT_PER_SECOND = 20_000;
const LEVEL = SWEPT_PER_SECOND * (ROUND_SECONDS + 0.5);
const WAKE_TIMEOUT_MS = 30_000;
const TRIES = 5;

const EXPIRED = 'grantwell.refresh_tokens where expires_at < now()';
const INSERT = `
  with owners as (
    select ids[1 + n % cardinality(ids)] as user_id, now() - interval '100 days' as at
      from (select array(select id from grantwell.users limit $1::int) as ids offset 0) some_users, generate_series(1, $1) n
  ), families as (
    insert into grantwell.grants (id, user_id, client_id, audience, scopes, auth_time, created_at, generation,
      access_expires_at, keep_until)
    select gen_random_uuid(), user_id, $2, $3, '{}', at, at, ${GENERATIONS - 1}, at, at from owners
    returning id, keep_until
  ), sessions as (
    insert into grantwell.sessions (digest, user_id, user_agent, auth_time, last_seen_at, expires_at)
    select ${DIGEST}, user_id, 'a browser', at, at, at from owners limit $1 / 2
  ), audit as (
    insert into grantwell.audit (at, action, actor_kind, actor_id, client_id, target)
    select at, 'sign_in.succeeded', 'user', user_id, $2, user_id from owners
  )
  insert into grantwell.refresh_tokens (digest, grant_id, generation, created_at, expires_at)
  select ${DIGEST}, id, n, keep_until, keep_until from families, generate_series(0, ${GENERATIONS - 1}) n`;

const countExpired = async ({ databaseUrl }) =>
  (await query(databaseUrl, `select count(*)::int from ${EXPIRED}`))[0].count;

export async function topUp(server) {
  const families = Math.ceil(Math.max(0, LEVEL - (await countExpired(server))) / GENERATIONS);
  await query(server.databaseUrl, INSERT, [families, CLIENT.id, API]);
}

/** So that this server's sweep rests during another's turn. */
export const clear = ({ databaseUrl }) =>
  query(databaseUrl, `delete from ${EXPIRED}; delete from grantwell.grants where keep_until < now()`);

/**
 * Runs `work` once the sweep is deleting, and adds how many refresh tokens it `swept` meanwhile. Under load its
 * batches can be seconds apart, so a run that fell between two is made again.
 */
export async function duringSweep(server, work) {
  for (let i = 0; i < TRIES; i++) {
    await topUp(server);
    const before = await sweepAtWork(server);
    const result = await work();
    const left = await countExpired(server);
    if (left === 0) throw new Error('the sweep ran out of expired tokens during a round');
    if (left < before) return { ...result, swept: before - left };
  }
  throw new Error(`the sweep deleted nothing in ${TRIES} rounds in a row. Raise BENCH_SECONDS`);
}

async function sweepAtWork(server) {
  const deadline = performance.now() + WAKE_TIMEOUT_MS;
  const atFirst = await countExpired(server);
  while (performance.now() < deadline) {
    await sleep(100);
    const count = await countExpired(server);
    if (count < atFirst) return count;
  }
  throw new Error(`the sweep did not start. The server's last output:\n${server.lastOutput()}`);
}
