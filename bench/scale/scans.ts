import assert from 'node:assert/strict';
import { AsyncLocalStorage } from 'node:async_hooks';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { errorMessage } from '../../src/errors.ts';
import { createLogger } from '../../src/log.ts';
import { startServer } from '../../src/server.ts';
import { acquire } from '../support/cleanup.ts';
import { query } from '../support/postgres.ts';
import { topUp } from './backlog.ts';
import { tourOf } from './tour.ts';
import { watchScans } from './watch.ts';

/** In a smaller table, a scan can be the best plan. */
export const LARGE = 1000;

/**
 * Runs each kind of request and each job, and gives each as a `path` with its `statements`, and their `scans` of large
 * tables. The server for this is in our own process, where a statement can be traced to its cause.
 */
export async function findScans(installation, core) {
  const { databaseUrl, names } = installation;
  const sizes = await tableSizes(databaseUrl);
  const paths = [];
  const cause = new AsyncLocalStorage();
  function begin(name, isRequest) {
    paths.push({ name, isRequest, statements: 0, scans: [] });
    return paths.at(-1);
  }

  const background = begin('other background work', false);
  const watch = (db) =>
    watchScans(db, ({ text, scans }) => {
      const path = cause.getStore() ?? background;
      path.statements++;
      for (const { table, read } of scans) if (sizes[table] >= LARGE) path.scans.push({ table, read, text });
    });
  const db = watch(core.db);
  await proveWatch(core.db);

  const http = await acquire(createServer, (each) => each.close().closeAllConnections());
  await once(http.listen(0, '127.0.0.1'), 'listening');
  const origin = `http://127.0.0.1:${http.address().port}`;
  const server = await acquire(
    () => startServer({ ...core, db, logDb: watch(core.logDb), log: createLogger('warn') }, origin),
    (each) => each.stop(),
  );
  http.on('request', (req, res) => cause.run(paths.at(-1), server.handler, req, res));

  for (const [name, step] of Object.entries(tourOf(origin, names[0]))) {
    begin(name, true);
    await step().catch((error) => {
      throw new Error(`${name} failed: ${errorMessage(error)}`, { cause: error });
    });
  }

  async function runJobs(state) {
    for (const job of server.jobs)
      await cause.run(begin(`${job.name}, ${state}`, false), () =>
        db.transaction((tx) => job.run(tx, new Date())),
      );
  }
  await runJobs('idle');
  await topUp(installation);
  await query(databaseUrl, 'analyze');
  await runJobs('with a backlog');
  return { paths, sizes };
}

async function tableSizes(url) {
  await query(url, 'analyze');
  const rows = await query(
    url,
    `select relname, reltuples from pg_class where relnamespace = 'grantwell'::regnamespace and relkind = 'r' order by 2 desc`,
  );
  return Object.fromEntries(rows.map(({ relname, reltuples }) => [relname, reltuples]));
}

/** With track_counts off, every path would seem free of scans. */
async function proveWatch(db) {
  let seen;
  await watchScans(db, ({ scans }) => (seen = scans)).query('select name from grantwell.users limit 1');
  assert.equal(seen[0]?.table, 'users', 'a deliberate scan went unseen. Turn on track_counts');
}
