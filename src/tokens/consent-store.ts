import { patient, type Sql } from '../db/database.ts';
import type { Access } from './access.ts';

export async function hasConsent(
  sql: Sql,
  userId: string,
  clientId: string,
  { audience, scopes }: Access,
): Promise<boolean> {
  const rows = await sql.query(
    'select from grantwell.consents where user_id = $1 and client_id = $2 and $3 = any (audiences) and scopes @> $4',
    [userId, clientId, audience, scopes],
  );
  return rows.length > 0;
}

/** Adds to what the user has agreed to before. */
export async function addConsent(
  sql: Sql,
  userId: string,
  clientId: string,
  audiences: string[],
  scopes: string[],
  now: Date,
): Promise<void> {
  await sql.query(
    `insert into grantwell.consents as c (user_id, client_id, audiences, scopes, created_at) values ($1, $2, $3, $4, $5)
     on conflict (user_id, client_id) do update
       set audiences = array(select distinct unnest(c.audiences || $3) order by 1),
           scopes = array(select distinct unnest(c.scopes || $4) order by 1)`,
    [userId, clientId, audiences, scopes, now],
  );
}

export interface Consent {
  clientId: string;
  audiences: string[];
  scopes: string[];
  createdAt: Date;
}

export function readConsents(sql: Sql, userId: string): Promise<Consent[]> {
  return sql.query(
    'select client_id as "clientId", audiences, scopes, created_at as "createdAt" from grantwell.consents where user_id = $1 order by created_at',
    [userId],
  );
}

/** Has all of a client's users be asked again. Its tokens stay. */
export async function forgetConsents(tx: Sql, clientId: string): Promise<void> {
  await tx.query(patient('delete from grantwell.consents where client_id = $1'), [clientId]);
  await tx.query(`delete from grantwell.codes where client_id = $1 and state <> 'used'`, [clientId]);
}

export async function deleteConsent(tx: Sql, userId: string, clientId: string): Promise<void> {
  await tx.query('delete from grantwell.consents where user_id = $1 and client_id = $2', [userId, clientId]);
}
