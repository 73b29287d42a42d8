import { only, type Sql, withoutNulls } from '../db/database.ts';
import { sweep } from '../db/jobs.ts';

export interface InitialToken {
  id: string;
  name?: string;
  uses_left: number;
  created_at: Date;
  expires_at: Date;
}

export async function insertToken(tx: Sql, digest: Buffer, token: Omit<InitialToken, 'id'>): Promise<string> {
  return only(
    await tx.query<{ id: string }>(
      `insert into grantwell.registration_tokens (digest, name, uses_left, created_at, expires_at)
       values ($1, $2, $3, $4, $5) returning id`,
      [digest, token.name, token.uses_left, token.created_at, token.expires_at],
    ),
  ).id;
}

export async function readTokens(sql: Sql, now: Date): Promise<InitialToken[]> {
  const rows = await sql.query<InitialToken>(
    `select id, name, uses_left, created_at, expires_at from grantwell.registration_tokens
      where expires_at > $1 and uses_left > 0 order by id`,
    [now],
  );
  return rows.map(withoutNulls);
}

export async function deleteToken(tx: Sql, id: string): Promise<boolean> {
  return (
    (await tx.query('delete from grantwell.registration_tokens where id::text = $1 returning 1', [id]))
      .length > 0
  );
}

export async function useToken(tx: Sql, digest: Buffer, now: Date): Promise<string | undefined> {
  const [row] = await tx.query<{ id: string }>(
    `update grantwell.registration_tokens set uses_left = uses_left - 1
      where digest = $1 and uses_left > 0 and expires_at > $2 returning id`,
    [digest, now],
  );
  return row?.id;
}

export const sweepInitialTokens = sweep('registration_tokens', 'expires_at < $1');
