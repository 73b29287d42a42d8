import type { Sql } from '../db/database.ts';

export async function writeLastUse(sql: Sql, clientId: string, at: Date): Promise<void> {
  await sql.query(
    `insert into grantwell.client_uses as u (client_id, last_used_at) values ($1, $2)
     on conflict (client_id) do update set last_used_at = greatest(u.last_used_at, $2)`,
    [clientId, at],
  );
}
