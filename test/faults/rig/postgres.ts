import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { openCluster, USER } from '../../../src/db/embedded/cluster.ts';
import { atEnd, tempFolder } from '../../support/cleanup.ts';
import { openTransaction, query } from '../../support/database.ts';
import { postgresPid } from '../../support/process.ts';
import { eventually } from '../../support/wait.ts';

const PATIENCE_MS = 60_000;

/** A PostgreSQL with durable commits, which nothing starts again but the suite. */
export async function startPostgres() {
  const folder = tempFolder();
  const cluster = await openCluster(folder);
  const urlAt = (port) => `postgres://${USER}:${cluster.password}@127.0.0.1:${port}/postgres`;
  const log = () => readFileSync(join(folder, 'postgres.log'), 'utf8');
  const url = () => urlAt(cluster.runningPort() ?? assert.fail('PostgreSQL is not running'));

  async function start() {
    await cluster.start();
    const [settings] = await eventually(
      () =>
        query(
          url(),
          `select current_setting('fsync') as fsync, current_setting('synchronous_commit') as commit`,
        ),
      PATIENCE_MS,
    );
    assert.deepEqual(settings, { fsync: 'on', commit: 'on' });
  }

  // Every process ends at once and writes nothing out, as with SIGKILL, but the shared memory is freed.
  function quit() {
    const pid = postgresPid(folder);
    if (pid) process.kill(pid, 'SIGQUIT');
  }
  async function crash() {
    quit();
    await eventually(() => assert.equal(postgresPid(folder), undefined), PATIENCE_MS);
  }
  process.on('exit', quit);
  atEnd(crash);
  await start();

  return {
    password: cluster.password,
    port: cluster.runningPort,
    urlAt,
    log,
    start,
    crash,
    recoveries: () => log().split('automatic recovery in progress').length - 1,

    /** Runs `work` while every write to a family waits. Reads go on. */
    async withWritesHeld(work) {
      const tx = await openTransaction(url());
      try {
        await tx.query('lock table grantwell.grants in exclusive mode');
        return await work();
      } finally {
        await tx.rollback();
      }
    },

    /** How many of a process's statements are waiting for a lock. */
    async heldOf(name) {
      const held = `select from pg_stat_activity where application_name = $1 and wait_event_type = 'Lock'`;
      return (await query(url(), held, [name])).length;
    },
  };
}
