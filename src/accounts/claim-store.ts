import type { Acting } from '../audit/actor.ts';
import { audit } from '../audit/audit-store.ts';
import { announce } from '../db/change-log.ts';
import { patient, type Sql } from '../db/database.ts';
import type { Claim } from './claim.ts';

export function readClaims(sql: Sql): Promise<Claim[]> {
  return sql.query('select name, destinations from grantwell.claims order by name');
}

export async function isClaimInUse(tx: Sql, name: string): Promise<boolean> {
  return (
    (await tx.query(patient('select from grantwell.users where claims ? $1 limit 1'), [name])).length > 0
  );
}

/** False if there is none. */
export async function deleteClaim(tx: Acting, name: string): Promise<boolean> {
  if ((await tx.query('delete from grantwell.claims where name = $1 returning 1', [name])).length === 0)
    return false;
  await announce(tx, 'policy');
  await audit(tx, { action: 'claim.removed', target: name });
  return true;
}

export async function writeClaim(tx: Acting, claim: Claim): Promise<void> {
  await tx.query(
    'insert into grantwell.claims (name, destinations) values ($1, $2) on conflict (name) do update set destinations = $2',
    [claim.name, claim.destinations],
  );
  await announce(tx, 'policy');
  await audit(tx, { action: 'claim.set', target: claim.name, details: { destinations: claim.destinations } });
}
