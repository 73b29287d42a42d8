import type { Sql } from './database.ts';

export interface Table {
  name: string;
  /** All but those that PostgreSQL computes. */
  columns: { name: string; type: string }[];
}

export const quote = (name: string): string => `"${name.replaceAll('"', '""')}"`;
export const inSchema = (name: string): string => `grantwell.${quote(name)}`;

const SCHEMA = `to_regnamespace('grantwell')`;

/** Every table of the schema but the migrator's own. */
export function readTables(sql: Sql): Promise<Table[]> {
  return sql.query(`
    select c.relname as name, json_agg(json_build_object('name', a.attname, 'type', format_type(a.atttypid, a.atttypmod))
                                       order by a.attnum) as columns
      from pg_class c join pg_attribute a on a.attrelid = c.oid
     where c.relnamespace = ${SCHEMA} and c.relkind in ('r', 'p') and not c.relispartition
       and c.relname not in ('migrations', 'migrations_lock')
       and a.attnum > 0 and not a.attisdropped and a.attgenerated = ''
     group by c.relname order by c.relname`);
}

/** The last value that each sequence gave out. Those of identity columns count too. */
export async function readSequences(sql: Sql): Promise<Record<string, string>> {
  const rows = await sql.query<{ name: string; last: string }>(`
    select sequencename as name, last_value as last from pg_sequences
     where schemaname = 'grantwell' and last_value is not null and sequencename !~ '^migrations_(id|lock_index)_seq$'`);
  return Object.fromEntries(rows.map(({ name, last }) => [name, last]));
}

/** Moves each sequence that exists up to its value, and none back. */
export async function advanceSequences(sql: Sql, values: Record<string, string>): Promise<void> {
  await sql.query(
    `select setval(format('grantwell.%I', sequencename), greatest(last_value, value::bigint))
       from pg_sequences join json_each_text($1) on key = sequencename where schemaname = 'grantwell'`,
    [values],
  );
}

/** Runs `load` with foreign keys and triggers out of the way, so that order does not matter, and then checks the keys. */
export async function withoutReferences(tx: Sql, load: () => Promise<void>): Promise<void> {
  const switches = await tx.query<{ off: string; back: string }>(`
    select format('alter table %s drop constraint %I', conrelid::regclass, conname) as off,
           format('alter table %s add constraint %I %s', conrelid::regclass, conname, pg_get_constraintdef(oid)) as back
      from pg_constraint where connamespace = ${SCHEMA} and contype = 'f' and conparentid = 0
    union all
    select format('alter table %s disable trigger %I', tgrelid::regclass, tgname),
           format('alter table %s enable trigger %I', tgrelid::regclass, tgname)
      from pg_trigger join pg_class c on c.oid = tgrelid
     where c.relnamespace = ${SCHEMA} and not tgisinternal and tgenabled = 'O'`);
  for (const { off } of switches) await tx.query(off);
  await load();
  for (const { back } of switches) await tx.query(back);
}

/**
 * Drops what is in the schema. The schema stays, since our role may lack the right to make it again. Nothing
 * cascades, so a view or a foreign key in another schema stops this instead of vanishing.
 */
export async function emptySchema(tx: Sql): Promise<void> {
  for (const kind of ['view', 'materialized view', 'table', 'sequence', 'function', 'procedure', 'type']) {
    const objects = await tx.query<{ identity: string }>(
      `select o.identity from pg_depend d, pg_identify_object(d.classid, d.objid, 0) o
        where d.refclassid = 'pg_namespace'::regclass and d.refobjid = ${SCHEMA} and d.deptype = 'n' and o.type = $1`,
      [kind],
    );
    if (objects.length > 0) await tx.query(`drop ${kind} ${objects.map(({ identity }) => identity).join()}`);
  }
}
