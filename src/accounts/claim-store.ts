import type { Acting } from '../audit/actor.ts';
import { audit } from '../audit/audit-store.ts';
import { announce } from '../db/change-log.ts';
import type { Sql } from '../db/database.ts';
import type { Claim } from './claim.ts';

export function readClaims(sql: Sql): Promise<Claim[]> {
  return sql.query('select name, destinations from grantwell.claims order by name');
}

export async function writeClaim(tx: Acting, claim: Claim): Promise<void> {
  await tx.query(
    'insert into grantwell.claims (name, destinations) values ($1, $2) on conflict (name) do update set destinations = $2',
    [claim.name, claim.destinations],
  );
  await announce(tx, 'policy');
  await audit(tx, { action: 'claim.set', target: claim.name, details: { destinations: claim.destinations } });
}
