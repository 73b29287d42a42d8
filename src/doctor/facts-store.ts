import { only, type Sql } from '../db/database.ts';

export interface Durability {
  /** Which of the settings that make a commit outlast a crash are off. */
  off: string[];
  readOnly: boolean;
}

export async function readDurability(sql: Sql): Promise<Durability> {
  return only(
    await sql.query<Durability>(`
      select current_setting('transaction_read_only')::boolean as "readOnly",
             array(select name from unnest(array['fsync', 'synchronous_commit', 'full_page_writes']) name
                    where current_setting(name) = 'off') as off`),
  );
}

/** In milliseconds since 1970. */
export async function readDatabaseTime(sql: Sql): Promise<number> {
  return only(await sql.query<{ at: Date }>('select clock_timestamp() as at')).at.getTime();
}

/** What the first start made to try things with, and is still enabled. */
export async function readDemoLeftovers(sql: Sql): Promise<{ kind: 'users' | 'clients'; name: string }[]> {
  return sql.query(`
    select 'users' as kind, username as name from grantwell.users
     where id = (select user_id from grantwell.sign_in_names where name = 'demo') and not disabled
    union all
    (select 'clients', id from grantwell.clients where id in ('demo-app', 'demo-web') and not disabled order by id)`);
}
