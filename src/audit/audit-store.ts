import { prepared, type Sql } from '../db/database.ts';
import { sweep } from '../db/jobs.ts';
import { DAY } from '../time.ts';
import type { Acting, Actor } from './actor.ts';
import type { AuditEvent } from './event.ts';

export const DEFAULT_AUDIT_RETENTION = 90 * DAY;

export const INSERT_AUDIT =
  'insert into grantwell.audit (action, actor_kind, actor_id, address, client_id, target, details)';

const INSERT = prepared(`${INSERT_AUDIT} values ($1, $2, $3, left($4, 64), $5, $6, $7)`);

/** For an event that changes nothing else. */
export async function auditAlone(sql: Sql, actor: Actor, event: AuditEvent): Promise<void> {
  const { action, target, details = {} } = event;
  await sql.query(INSERT, [action, actor.kind, actor.id, actor.address, actor.clientId, target, details]);
}

/** Writes the entry of a change, which commits with it or not at all. */
export const audit = (tx: Acting, event: AuditEvent): Promise<void> => auditAlone(tx, tx.actor, event);

export const sweepAudit = sweep(
  'audit',
  `at < $1::timestamptz - make_interval(secs =>
     (select coalesce((others ->> 'audit_retention')::int, ${DEFAULT_AUDIT_RETENTION}) from grantwell.settings))`,
);
