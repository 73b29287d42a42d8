import assert from 'node:assert/strict';
import { test } from 'node:test';
import { cached } from '../src/db/cache.ts';
import { announce, followChanges } from '../src/db/change-log.ts';
import { BATCH_SIZE } from '../src/db/jobs.ts';
import { createLogger } from '../src/log.ts';
import { DAY } from '../src/time.ts';
import { openDatabase } from '../src/db/database.ts';
import { databaseProxy } from './support/database-proxy.ts';
import { openTransaction, waitingForLocks } from './support/database.ts';
import { ok, refused, startGrantwell } from './support/grantwell.ts';
import { send } from './support/http.ts';
import { publicClient } from './support/sample.ts';
import { eventually } from './support/wait.ts';

const proxy = databaseProxy();
const gw = await startGrantwell({ through: proxy.through });
const health = async (kind) => (await send(`${gw.url}/health/${kind}`)).status;
const count = async (table, where = 'true') =>
  Number((await gw.sql(`select count(*) from grantwell.${table} where ${where}`))[0].count);

async function isUnavailable(pending) {
  assert.ok((await refused(pending, 'temporarily_unavailable', 503)).headers.has('retry-after'));
}

/** The first word of each statement that a request causes. The change log and the jobs run on their own. */
async function statementsOf(request) {
  proxy.statements.length = 0;
  await ok(request());
  const background = /grantwell\.(changes|client_uses)|^begin|^commit|pg_try_advisory|skip locked|^set /;
  return proxy.statements
    .filter((text) => !background.test(text))
    .map((text) => /update|insert/.exec(text)?.[0] ?? 'select');
}

test("a client's token takes no statement, and a refresh one read and one write", async () => {
  await ok(gw.clientToken());
  const { refresh_token } = await ok(gw.signIn());
  assert.deepEqual(await statementsOf(() => gw.clientToken()), []);
  assert.deepEqual(await statementsOf(() => gw.refresh(refresh_token)), ['select', 'update']);
});

test('while the database is down every grant gets 503, and afterwards the same tokens work', async () => {
  const { refresh_token } = await ok(gw.signIn());
  assert.deepEqual([await health('live'), await health('ready')], [200, 200]);

  proxy.cut();
  await isUnavailable(gw.refresh(refresh_token));
  await isUnavailable(gw.signIn());
  await isUnavailable(gw.signIn({ client_id: 'not-cached' }));
  await eventually(async () => assert.equal(await health('ready'), 503));
  await isUnavailable(gw.clientToken());
  await isUnavailable(gw.signIn({ client_id: undefined }));
  assert.equal(await health('live'), 200);

  proxy.mend();
  await eventually(async () => assert.equal(await health('ready'), 200));
  await ok(gw.refresh(refresh_token));
  await ok(gw.clientToken());
});

test('when PostgreSQL ends a query that is under way, the client gets 503 and can retry', async () => {
  const { refresh_token } = await ok(gw.signIn());
  const blocker = await openTransaction(gw.databaseUrl);
  await blocker.query('select from grantwell.grants for update');
  const reply = gw.refresh(refresh_token);
  await eventually(async () => assert.equal(await waitingForLocks(gw.databaseUrl), 1));
  await blocker.query(
    'select pg_terminate_backend(pid) from pg_stat_activity where datname = current_database() and pid <> pg_backend_pid()',
  );
  await isUnavailable(reply);
  await blocker.rollback();
  await eventually(() => ok(gw.refresh(refresh_token)));
});

test('a refresh that timed out does not go through later, so its token still works after the grace', async () => {
  const { refresh_token } = await ok(gw.signIn());
  const blocker = await openTransaction(gw.databaseUrl);
  await blocker.query('select from grantwell.grants for update');
  await isUnavailable(gw.refresh(refresh_token));
  assert.equal(await waitingForLocks(gw.databaseUrl), 0);
  await blocker.rollback();
  gw.advance(60);
  await ok(gw.refresh(refresh_token));
});

test('a replica that was cut off learns what it missed before it serves again', async () => {
  await ok(gw.clientToken());
  proxy.cut();
  await eventually(async () => assert.equal(await health('ready'), 503));
  const tx = await openTransaction(gw.databaseUrl);
  await gw.core.clients.rotateSecret(tx, 'indexer');
  await tx.commit();
  proxy.mend();
  await refused(gw.clientToken(), 'invalid_client', 401);
});

test('a client that was not found works as soon as it exists', async () => {
  await refused(gw.signIn({ client_id: 'newcomer' }), 'invalid_client', 401);
  await gw.apply({ clients: [publicClient('newcomer')] });
  await ok(gw.signIn({ client_id: 'newcomer' }));
});

test('the change log gives each change once, also when commits are out of order', async () => {
  const changes = followChanges(gw.core.db, createLogger('silent'));
  await changes.caughtUp();
  const heard = [];
  changes.subscribe((reading) => heard.push(...reading.changes.map(({ key }) => key)));
  const [early, undone] = [await openTransaction(gw.databaseUrl), await openTransaction(gw.databaseUrl)];
  await announce(early, 'client', 'began first');
  await announce(undone, 'client', 'rolled back');

  await announce(gw.core.db, 'client', 'began later');
  await eventually(() => assert.deepEqual(heard, ['began later']));
  await undone.rollback();
  await early.commit();
  await eventually(() => assert.equal(heard.length, 2));
  await announce(gw.core.db, 'client', 'last');
  await eventually(() => assert.deepEqual(heard, ['began later', 'began first', 'last']));
  await changes.close();
});

test('a cache keeps neither a miss, a failure, nor a value that changed while it was loading', async () => {
  let notify;
  const log = { subscribe: (listener) => (notify = listener), caughtUp: async () => undefined };
  const loads = [
    async () => undefined,
    () => Promise.reject(new Error('down')),
    async () => {
      await null;
      notify({ changes: [{ topic: 'client', key: 'a' }], reset: false });
      return 'stale';
    },
    async () => 'fresh',
  ];
  const get = cached(log, 'client', () => loads.shift()());
  assert.equal(await get('a'), undefined);
  await assert.rejects(get('a'), /down/);
  assert.deepEqual([await get('a'), await get('a'), await get('a')], ['stale', 'fresh', 'fresh']);
});

test("a successor's salt is erased once the grace is over", async () => {
  await ok(gw.refresh((await ok(gw.signIn())).refresh_token));
  assert.ok((await count('grants', 'successor_salt is not null')) > 0);
  gw.advance(31);
  await gw.runJobs();
  await eventually(async () => assert.equal(await count('grants', 'successor_salt is not null'), 0));
});

test('a year of expired tokens is removed by itself, in bounded batches, and live ones stay', async () => {
  await refused(gw.signIn({ username: 'nobody' }), 'invalid_grant');
  gw.advance(365 * DAY);
  const { refresh_token } = await ok(gw.signIn());
  await gw.sql(`
    create table batches (size int);
    create function note_batch() returns trigger language plpgsql as
      $$ begin insert into batches select count(*) from gone; return null; end $$;
    create trigger note after delete on grantwell.refresh_tokens referencing old table as gone
      for each statement execute function note_batch();
    with old as (
      insert into grantwell.grants (id, user_id, client_id, audience, scopes, auth_time, created_at, access_expires_at, keep_until)
      select gen_random_uuid(), id, 'mobile', '', '{}', now(), now(), now(), now() from grantwell.users returning id)
    insert into grantwell.refresh_tokens
    select sha256(int4send(n)), id, n, now(), now() + n * interval '1 hour' from old, generate_series(0, 8000) n`);

  await eventually(async () =>
    assert.deepEqual(
      [await count('refresh_tokens'), await count('grants'), await count('throttles')],
      [1, 1, 1],
    ),
  );
  assert.deepEqual(await gw.sql('select max(size) from batches'), [{ max: BATCH_SIZE }]);
  await ok(gw.refresh(refresh_token));
});

test('the tables themselves refuse a forked chain, a public client with a secret, and two current keys', async () => {
  for (const [statement, code] of [
    [
      `insert into grantwell.refresh_tokens select 'fork', grant_id, generation, now(), now() from grantwell.refresh_tokens limit 1`,
      '23505',
    ],
    [`update grantwell.clients set secret_digest = 'x' where id = 'mobile'`, '23514'],
    [
      `update grantwell.signing_keys set state = 'current', activated_at = now() where state = 'next'`,
      '23505',
    ],
    [`insert into grantwell.client_apis values ('mobile', 'urn:example:none', 9)`, '23503'],
  ]) {
    await assert.rejects(gw.sql(statement), { code });
  }
});

test('a connection that is ready only after its caller has given up goes back to the pool', async () => {
  const slow = databaseProxy();
  const connectionString = await slow.through(gw.databaseUrl);
  const db = openDatabase(() => ({ connectionString }), 1);
  await db.query('select');
  let held;
  slow.onStatement = (text, socket) => /set_config/.test(text) && (held ??= socket.pause());

  // A failure closes the connection, so the caller that waits gets a new one, whose first reply is held back.
  const failing = assert.rejects(db.query('select 1 / (count(*)::int - 1) from pg_sleep(1)'), /division/);
  await assert.rejects(db.query('select'), /timeout exceeded/);
  await failing;
  held.resume();
  assert.deepEqual(await db.query('select 1 as one'), [{ one: 1 }]);
  await db.close();
});
