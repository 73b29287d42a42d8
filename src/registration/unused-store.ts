import type { Sql } from '../db/database.ts';

// Someone may be signing in to a client whose document was read a short while ago.
const UNUSED = `source in ('registration', 'document') and created_at < $1 and not verified and not disabled
  and (document_expires_at is null or document_expires_at < $2::timestamptz - interval '1 hour')
  and not exists (select from grantwell.client_uses where client_id = c.id)
  and not exists (select from grantwell.grants where client_id = c.id)
  and not exists (select from grantwell.consents where client_id = c.id)`;

export interface UnusedClient {
  id: string;
  name: string | null;
}

/** Holds them against any use until the transaction ends. */
export async function lockUnusedClients(
  tx: Sql,
  madeBefore: Date,
  now: Date,
  limit: number,
): Promise<UnusedClient[]> {
  const locked = await tx.query<{ id: string }>(
    `select id from grantwell.clients c where ${UNUSED} limit $3 for update skip locked`,
    [madeBefore, now, limit],
  );
  if (locked.length === 0) return [];
  // The first statement cannot see a consent that committed between its start and its lock.
  return tx.query(`select id, name from grantwell.clients c where ${UNUSED} and id = any ($3)`, [
    madeBefore,
    now,
    locked.map(({ id }) => id),
  ]);
}
