import { randomBytes } from 'node:crypto';
import pg from 'pg';
import { atEnd } from './cleanup.ts';
import { globalSetup, globalTeardown } from './global-setup.ts';

/** Runs one statement on a connection of its own. */
export async function query(url, text, values = undefined) {
  const client = new pg.Client(url);
  await client.connect();
  try {
    return (await client.query(text, values)).rows;
  } finally {
    await client.end();
  }
}

let ready;

/** Gives the URL of a new, empty database. A test file that is run alone starts its own PostgreSQL. */
export const createDatabase = (options = '') => copyDatabase(() => `template0 ${options}`);

/** The same, but migrated and with signing keys. Gives what it takes to open it. */
export async function createInstallation() {
  return {
    databaseUrl: await copyDatabase(() => process.env.TEST_TEMPLATE),
    masterKey: process.env.TEST_MASTER_KEY,
  };
}

async function copyDatabase(template) {
  await (ready ??= globalSetup().then(() => atEnd(globalTeardown)));
  const server = process.env.TEST_DATABASE_URL;
  const name = `test_${randomBytes(8).toString('hex')}`;
  await query(server, `create database ${name} template ${template()}`);
  atEnd(() => query(server, `drop database ${name} with (force)`));
  return Object.assign(new URL(server), { pathname: name }).href;
}

/** Every row of every table, as text. Bytes show as hex. */
export async function dumpTables(url) {
  const tx = await openTransaction(url);
  const tables = await tx.query(
    `select format('%I.%I', schemaname, tablename) as name from pg_tables
      where schemaname not in ('pg_catalog', 'information_schema') order by 1`,
  );
  const dump = {};
  for (const { name } of tables) {
    dump[name] = (await tx.query(`select t::text as row from ${name} t order by 1`)).map(({ row }) => row);
  }
  await tx.rollback();
  return dump;
}

/** A transaction that stays open, to hold locks or to commit late. */
export async function openTransaction(url) {
  const client = new pg.Client(url);
  await client.connect();
  await client.query('begin');
  const end = (statement) => () => client.query(statement).finally(() => client.end());
  return {
    query: async (statement, values = undefined) => (await client.query(statement, values)).rows,
    actor: { kind: 'cli' },
    commit: end('commit'),
    rollback: end('rollback'),
  };
}

/** How many statements in this database are waiting for a lock. */
export async function waitingForLocks(url) {
  const rows = await query(
    url,
    `select from pg_stat_activity where datname = current_database() and wait_event_type = 'Lock'`,
  );
  return rows.length;
}
