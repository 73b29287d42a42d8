import { randomBytes } from 'node:crypto';
import pg from 'pg';
import { joinEmbeddedServer } from '../../src/db/embedded/server.ts';
import { createLogger } from '../../src/log.ts';
import { acquire, tempFolder } from './cleanup.ts';
import { familyCpuSeconds } from './cpu.ts';

/** The one PostgreSQL of a run. Each server gets a database of its own in it. */
export async function startPostgres() {
  const external = process.env.BENCH_DATABASE_URL;
  const url = external || (await startEmbedded());
  const pid = external ? undefined : await readPid(url);
  const [{ version, durable }] = await query(
    url,
    `select split_part(current_setting('server_version'), ' ', 1) as version,
            current_setting('fsync') = 'on' and current_setting('synchronous_commit') <> 'off' as durable`,
  );
  if (!durable)
    throw new Error('commits are not durable in this PostgreSQL. Turn on fsync and synchronous_commit');

  return {
    version,
    /** NaN for a server that is not this run's own. */
    cpuSeconds: () => (pid === undefined ? NaN : familyCpuSeconds(pid)),
    /** Gives the URL of an empty database, which is dropped when the scope ends. */
    async createDatabase() {
      const name = `bench_${randomBytes(8).toString('hex')}`;
      await acquire(
        () => query(url, `create database ${name} template template0 encoding 'UTF8'`),
        () => query(url, `drop database ${name} with (force)`),
      );
      return Object.assign(new URL(url), { pathname: name }).href;
    },
  };
}

async function startEmbedded() {
  const folder = await tempFolder();
  const server = await acquire(
    () => joinEmbeddedServer(folder, createLogger('warn')),
    ({ leave }) => leave(),
  );
  const { user, password, host, port, database } = server.settings();
  return `postgres://${user}:${password}@${host}:${port}/${database}`;
}

async function readPid(url) {
  const [{ text }] = await query(url, `select pg_read_file('postmaster.pid') as text`);
  return parseInt(text);
}

/** Runs one statement on a connection of its own. */
export async function query(url, text, values = undefined) {
  const client = new pg.Client({
    connectionString: url,
    connectionTimeoutMillis: 5000,
    query_timeout: 900_000,
  });
  await client.connect();
  try {
    return (await client.query(text, values)).rows;
  } finally {
    await client.end();
  }
}
