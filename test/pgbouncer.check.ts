// Two replicas and the command line work through Debian's PgBouncer in transaction mode, with no setting for it.
// Needs the package pgbouncer. Run it with `npm run test:deployment`.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { join } from 'node:path';
import { test } from 'node:test';
import { openDatabase, prepared } from '../src/db/database.ts';
import { UnavailableError } from '../src/errors.ts';
import { createVerifier } from '../src/resource-server/index.ts';
import { randomSecret } from '../src/secret-file.ts';
import { atEnd, tempFolder } from './support/cleanup.ts';
import { freePort, launchDaemon } from './support/daemons.ts';
import { createDatabase, openTransaction, query, waitingForLocks } from './support/database.ts';
import { ok, refused, requests } from './support/grantwell.ts';
import { cli, serve, succeeds } from './support/process.ts';
import { NOTES, SAMPLE_ENV, SAMPLE_FILE } from './support/sample.ts';
import { eventually, times } from './support/wait.ts';

// Far fewer than the replicas' 22 connections, so that they must share.
const SERVER_CONNECTIONS = 3;

const direct = await createDatabase();
const { hostname, port: serverPort, username, password, pathname } = new URL(direct);
const target = `host=${hostname} port=${serverPort || 5432} dbname=${pathname.slice(1)}`;
const [port, folder] = [await freePort(), tempFolder()];
writeFileSync(join(folder, 'users.txt'), `"${username}" "${decodeURIComponent(password)}"\n`);
writeFileSync(
  join(folder, 'pgbouncer.ini'),
  `[databases]
shared = ${target} pool_size=${SERVER_CONNECTIONS}
single = ${target} pool_size=1
spare = ${target} pool_size=2

[pgbouncer]
listen_addr = 127.0.0.1
listen_port = ${port}
unix_socket_dir =
auth_type = scram-sha-256
auth_file = ${join(folder, 'users.txt')}
pool_mode = transaction
server_round_robin = 1
${process.getuid() === 0 ? 'user = nobody' : ''}
`,
);
await launchDaemon(['/usr/sbin/pgbouncer', join(folder, 'pgbouncer.ini')], port);
const pooled = (name) => `postgres://${username}:${password}@127.0.0.1:${port}/${name}`;

const ports = [await freePort(), await freePort()];
const [a, b] = ports.map((each) => requests(`http://127.0.0.1:${each}`));
const env = {
  ...SAMPLE_ENV,
  DATABASE_URL: pooled('shared'),
  GRANTWELL_ISSUER: a.url,
  GRANTWELL_MASTER_KEY: randomSecret(),
};
const replicas = await Promise.all(
  ports.map((each) => serve({ args: ['--apply', SAMPLE_FILE], env: { ...env, PORT: String(each) } })),
);

await query(direct, 'create table marks (name text)');
const marks = (name) => query(direct, 'select from marks where name = $1', [name]);
const MARK = prepared('insert into marks values ($1)');

function open(connectionString) {
  const db = openDatabase(() => ({ connectionString }), 1);
  atEnd(db.close);
  return db;
}

const SESSION_STATE = `select current_setting('statement_timeout') as timeout,
  current_setting('idle_in_transaction_session_timeout') as idle,
  (select count(*)::int from pg_prepared_statements) as prepared,
  (select count(*)::int from pg_locks where locktype = 'advisory' and pid = pg_backend_pid()) as locks`;

test('two replicas that start together on an empty database migrate it, and both serve', async () => {
  for (const replica of [a, b]) {
    await ok(replica.clientToken());
    await ok(replica.userinfo((await ok(replica.signIn({ scope: 'openid' }))).access_token));
  }
});

test('parallel refreshes over both replicas all get the same successor', async () => {
  await times(3, async () => {
    let { refresh_token } = await ok(a.signIn());
    for (let round = 0; round < 3; round++) {
      const replies = await times(8, (i) => ok([a, b][i % 2].refresh(refresh_token)));
      const successors = new Set(replies.map((reply) => reply.refresh_token));
      assert.equal(successors.size, 1);
      assert.ok(!successors.has(refresh_token));
      [refresh_token] = successors;
    }
  });
});

test("a revocation at one replica reaches an API through the other's feed", async () => {
  const verifier = createVerifier({ issuer: a.url, audience: NOTES });
  atEnd(() => verifier.close());
  const { access_token, refresh_token } = await ok(b.signIn());
  await verifier.verify(access_token);
  await ok(b.revoke(refresh_token));
  await eventually(() => assert.rejects(verifier.verify(access_token), { code: 'token_revoked' }));
  await refused(a.refresh(refresh_token), 'invalid_grant');
});

test('commands work, and the replicas hear of what they change', async () => {
  const { refresh_token } = await ok(a.signIn());
  await succeeds(cli(['users', 'sign-out', 'sample'], { env }));
  await refused(b.refresh(refresh_token), 'invalid_grant');
  await succeeds(cli(['clients', 'rotate-secret', 'indexer'], { env }));
  for (const replica of [a, b]) await eventually(() => refused(replica.clientToken(), 'invalid_client', 401));
});

test('jobs remove what has expired', async () => {
  await query(
    direct,
    `insert into grantwell.changes (topic, key, keep_until) values ('client', 'old', now())`,
  );
  await eventually(async () =>
    assert.deepEqual(await query(direct, `select from grantwell.changes where key = 'old'`), []),
  );
});

test('the replicas leave no setting, prepared statement or lock on the shared connections, and log no error', async () => {
  for (const { code, stderr } of await Promise.all(replicas.map((each) => each.stop()))) {
    assert.equal(code, 0);
    assert.doesNotMatch(stderr, /"level":("error"|50)/);
  }
  const all = await times(SERVER_CONNECTIONS, () => openTransaction(pooled('shared')));
  const states = await Promise.all(all.map((tx) => tx.query(SESSION_STATE).finally(tx.rollback)));
  for (const state of states) assert.deepEqual(state, [{ timeout: '0', idle: '0', prepared: 0, locks: 0 }]);
});

test('a write that we gave up on never commits', { concurrency: true }, async (t) => {
  const queued = t.test(
    "when it waited in the pooler's queue, and the pooler missed our hanging up",
    async () => {
      let far;
      const relay = createServer((near) => {
        far = connect(port, '127.0.0.1').on('error', () => undefined);
        near
          .on('error', () => undefined)
          .pipe(far, { end: false })
          .pipe(near);
      });
      await once(relay.listen(0, '127.0.0.1'), 'listening');
      atEnd(() => relay.close());
      const db = open(Object.assign(new URL(pooled('single')), { port: relay.address().port }).href);
      await db.query('select');

      const hog = await openTransaction(pooled('single'));
      await assert.rejects(db.query(MARK, ['queued']), UnavailableError);
      const received = far.bytesRead;
      await hog.rollback();
      // An answer that nobody is waiting for shows that what we had sent has had its turn.
      await eventually(() => assert.ok(far.bytesRead > received));
      far.destroy();
      assert.deepEqual(await marks('queued'), []);
    },
  );

  const blocked = t.test('when it waited for a lock, alone or in a transaction', async () => {
    const blocker = await openTransaction(direct);
    await blocker.query('select pg_advisory_xact_lock(1)');
    const write = `insert into marks select 'blocked' from pg_advisory_xact_lock(1)`;
    const endedByServer = (error) => error instanceof UnavailableError && error.cause.code === '57014';
    try {
      await Promise.all([
        assert.rejects(open(pooled('spare')).query(write), endedByServer),
        assert.rejects(
          open(pooled('spare')).transaction((tx) => tx.query(write)),
          endedByServer,
        ),
      ]);
      assert.equal(await waitingForLocks(direct), 0);
    } finally {
      await blocker.rollback();
    }
    assert.deepEqual(await marks('blocked'), []);
  });
  await Promise.all([queued, blocked]);
});

test('a pooled statement runs under both time limits, also after one that failed', async () => {
  const db = open(pooled('spare'));
  await assert.rejects(db.query('select 1 / 0'), { code: '22012' });
  assert.deepEqual(await db.query(prepared(SESSION_STATE)), [
    { timeout: '4s', idle: '4s', prepared: 0, locks: 0 },
  ]);
});

test('a direct connection keeps its prepared statements and its time limit', async () => {
  const db = open(direct);
  await db.query(MARK, ['direct']);
  assert.deepEqual(await db.query(SESSION_STATE), [{ timeout: '4s', idle: '1min', prepared: 1, locks: 0 }]);
  assert.deepEqual(db.usage(), { open: 1, idle: 1, waiting: 0, max: 1 });
});
