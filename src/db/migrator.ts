import { readdir } from 'node:fs/promises';
import type { Knex } from 'knex';
import type pg from 'pg';
import { OperatorError } from '../errors.ts';
import { type ConnectionSettings, lockStatement, only, type Sql } from './database.ts';

const FOLDER = new URL('../../migrations/', import.meta.url);
const EXTENSION = import.meta.url.endsWith('.ts') ? '.ts' : '.js';

/** Names carry no extension, so that the source and the compiled package share one history. */
export async function migrationNames(): Promise<string[]> {
  const files = await readdir(FOLDER);
  return files.flatMap((file) => /^(\d{4}_\w+)\.[jt]s$/.exec(file)?.[1] ?? []).sort();
}

const sourceOf = (names: string[]): Knex.MigrationSource<string> => ({
  getMigrations: () => Promise.resolve(names),
  getMigrationName: (name) => name,
  async getMigration(name) {
    const { up } = (await import(new URL(name + EXTENSION, FOLDER).href)) as Pick<Knex.Migration, 'up'>;
    return { up, down: () => Promise.reject(new Error('migrations only go forward')) };
  },
});

/** Refuses a history that this release does not know. `holder` is what has it, such as "the database". */
export async function pendingAfter(applied: string[], holder: string): Promise<string[]> {
  const known = await migrationNames();
  const unknown = applied.find((name) => !known.includes(name));
  if (unknown !== undefined) {
    throw new OperatorError(
      `${holder} is from a newer Grantwell (it has migration ${unknown}). Upgrade this installation`,
    );
  }
  return known.filter((name) => !applied.includes(name));
}

/** Refuses a database from a newer release. */
export async function readMigrations(db: Sql): Promise<{ applied: string[]; pending: string[] }> {
  const { exists } = only(
    await db.query<{ exists: boolean }>(`select to_regclass('grantwell.migrations') is not null as exists`),
  );
  const rows = exists
    ? await db.query<{ name: string }>('select name from grantwell.migrations order by id')
    : [];
  const applied = rows.map(({ name }) => name);
  return { applied, pending: await pendingAfter(applied, 'the database') };
}

async function openKnex(config: Knex.Config): Promise<Knex> {
  // Loaded late: it takes a fifth of a command's time, and most starts have nothing to migrate.
  const { default: knex } = await import('knex');
  const quiet = () => undefined;
  return knex({ client: 'pg', log: { warn: quiet, error: quiet }, ...config });
}

/** knex's own lock fails instead of waiting, and does not cover the making of its tables. */
async function takeTurn(trx: Knex.Transaction): Promise<void> {
  await trx.raw(lockStatement('?'), ['migrate']);
}

/** Runs those of `names` that the database lacks, and gives them. */
async function run(trx: Knex.Transaction, names: string[]): Promise<string[]> {
  // "if not exists" would need the right to create schemas even where an administrator has made ours.
  const schema: unknown = await trx.first('oid').from('pg_namespace').where({ nspname: 'grantwell' });
  if (!schema) await trx.raw('create schema grantwell');

  const options = { migrationSource: sourceOf(names), schemaName: 'grantwell', tableName: 'migrations' };
  const [, ran] = (await trx.migrate.latest(options)) as [number, string[]];
  return ran;
}

function explain(cause: unknown): never {
  // knex puts the whole statement before the server's message.
  const reason = cause instanceof Error ? cause.message.split(' - ').at(-1) : String(cause);
  throw new OperatorError(`the database could not be migrated, and is unchanged: ${reason ?? ''}`, { cause });
}

/** Brings the schema up to date in one transaction, and gives the names of the migrations that it ran. */
export async function migrate(db: Sql, settings: ConnectionSettings): Promise<string[]> {
  if ((await readMigrations(db)).pending.length === 0) return [];

  const migrator = await openKnex({
    connection: settings() as Knex.PgConnectionConfig,
    pool: { min: 0, max: 1 },
  });
  try {
    return await migrator
      .transaction(async (trx) => {
        await takeTurn(trx);
        return run(trx, await migrationNames());
      })
      .catch(explain);
  } finally {
    await migrator.destroy();
  }
}

export type Migrate = (names: string[]) => Promise<string[]>;

/** Runs `work` in one transaction on `connection`, in which it may migrate and nobody else can. */
export async function whileMigrating<Result>(
  connection: pg.Client,
  work: (migrate: Migrate) => Promise<Result>,
): Promise<Result> {
  const migrator = await openKnex({});
  return migrator.transaction(
    async (trx) => {
      await takeTurn(trx);
      return work((names) => run(trx, names).catch(explain));
    },
    // Whatever the database's default is, `work` must see what committed while it waited for a lock.
    { connection, isolationLevel: 'read committed' },
  );
}
