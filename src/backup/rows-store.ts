import { inSchema, quote, type Table } from '../db/catalogue.ts';
import type { Sql } from '../db/database.ts';

const FETCH_ROWS = 500;
const BATCH_CHARACTERS = 256 * 1024;

/** For this transaction only: values are written alike on every server, and long statements are let be. */
export async function prepareForRows(tx: Sql): Promise<void> {
  for (const setting of [
    `datestyle = 'ISO, YMD'`,
    `timezone = 'UTC'`,
    `intervalstyle = 'postgres'`,
    `bytea_output = 'hex'`,
    'extra_float_digits = 3',
    // A policy that hides rows then fails the backup, instead of thinning it.
    'row_security = off',
    'statement_timeout = 0',
    `idle_in_transaction_session_timeout = '5min'`,
  ])
    await tx.query(`set local ${setting}`);
}

/**
 * Waits for a migration or a restore, and keeps the next one out: tables that they rewrite look empty to an
 * older snapshot. Unlike a query, this statement does not fix the snapshot.
 */
export async function holdSchemaStill(tx: Sql): Promise<void> {
  await tx.query('lock table grantwell.migrations_lock in share mode');
}

/** Gives the rows in batches. Each row is a JSON array of its values in PostgreSQL's text form. */
export async function* readRows(tx: Sql, { name, columns }: Table): AsyncGenerator<string[]> {
  const values = columns.map((column) => `${quote(column.name)}::text`).join();
  await tx.query(
    `declare backup no scroll cursor for select array_to_json(array[${values}])::text as row from ${inSchema(name)}`,
  );
  let batch: string[] = [];
  let size = 0;
  for (let more = true; more;) {
    const fetched = await tx.query<{ row: string }>(`fetch ${FETCH_ROWS} from backup`);
    more = fetched.length === FETCH_ROWS;
    for (const { row } of fetched) {
      batch.push(row);
      size += row.length;
      if (size < BATCH_CHARACTERS) continue;
      yield batch;
      [batch, size] = [[], 0];
    }
  }
  if (batch.length > 0) yield batch;
  await tx.query('close backup');
}

/** `rows` is a JSON array of rows as `readRows` gives them. */
export async function insertRows(tx: Sql, { name, columns }: Table, rows: string): Promise<void> {
  await tx.query(
    `insert into ${inSchema(name)} (${columns.map((column) => quote(column.name)).join()}) overriding system value
     select ${columns.map(({ type }, i) => `(r ->> ${i})::${type}`).join()} from jsonb_array_elements($1) r`,
    [rows],
  );
}

const listOf = (tables: Table[]): string => tables.map(({ name }) => inSchema(name)).join();

export async function truncate(tx: Sql, tables: Table[]): Promise<void> {
  await tx.query(`truncate ${listOf(tables)}`);
}

/** Without statistics, the first requests would be planned as if the tables were empty. */
export async function analyze(tx: Sql, tables: Table[]): Promise<void> {
  await tx.query(`analyze ${listOf(tables)}`);
}
