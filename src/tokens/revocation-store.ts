import { actAs } from '../audit/actor.ts';
import { audit } from '../audit/audit-store.ts';
import type { Client } from '../clients/client.ts';
import { type Database, patient, prepared, type Sql } from '../db/database.ts';
import { MAX_CLOCK_TOLERANCE } from '../resource-server/feed-format.ts';
import { deleteSessions } from '../sessions/session-store.ts';
import { MINUTE } from '../time.ts';
import { deleteCodes } from './code-store.ts';
import { deleteConsent } from './consent-store.ts';
import { clientActor, type Issuance } from './jwts.ts';

/** How long after a token's end some verifier may still take it: its leeway, and a clock that is behind. */
export const LINGERING = MAX_CLOCK_TOLERANCE + MINUTE;

/** Puts handles into the feed. `rows` gives each with the end of its last token. */
const publish = (rows: string) => `
  insert into grantwell.changes (topic, key, keep_until)
  select 'revoked', handle, last_expiry + interval '${LINGERING} seconds' from (${rows}) as revoked (handle, last_expiry)
  on conflict (key) where topic = 'revoked' do nothing`;

/** In `which`, `$1` and `$3` are free. */
const endGrants = (which: string) =>
  `update grantwell.grants set revoked_at = $2, successor_salt = null where ${which} and revoked_at is null`;

const endAndPublishGrants = (which: string) => `
  with ended as (${endGrants(which)} returning id, access_expires_at)
  ${publish(`select id::text, access_expires_at from ended where access_expires_at + interval '${LINGERING} seconds' > $2`)}`;

export async function revokeAccessToken(sql: Sql, jti: string, expiresAt: Date): Promise<void> {
  await sql.query(publish('values ($1, $2::timestamptz)'), [jti, expiresAt]);
}

export async function revokeFamily(sql: Sql, grantId: string, now: Date): Promise<void> {
  await sql.query(endAndPublishGrants('id = $1'), [grantId, now]);
}

/** Ends a family because its refresh token or its code came a second time. */
export const revokeReplayed = (
  db: Database,
  issuance: Issuance,
  what: 'refresh_token' | 'code',
  { family, userId }: { family: string; userId: string | undefined },
): Promise<void> =>
  actAs(db, clientActor(issuance), async (tx) => {
    await revokeFamily(tx, family, issuance.now);
    await audit(tx, { action: `${what}.replayed`, target: userId, details: { family } });
  });

export async function revokeUser(tx: Sql, userId: string, now: Date): Promise<void> {
  // This waits for sign-ins that are being written, so that the next statement sees their grants. It adds a
  // row for a host app's user whose first sign-in may be under way.
  await tx.query(
    `insert into grantwell.subjects (id, kind) values ($1, 'user')
     on conflict (id) do update set security_stamp = nextval('grantwell.security_stamps')`,
    [userId],
  );
  await deleteSessions(tx, 'user_id', userId, now);
  await tx.query(patient(endAndPublishGrants('user_id = $1')), [userId, now]);
}

/** Ends a browser's sign-in, and the families that have no offline access. */
export async function revokeSession(tx: Sql, sessionId: string, now: Date): Promise<void> {
  // This waits for a code that is being redeemed, so that the next statement sees its grant.
  await deleteSessions(tx, 'id', sessionId, now);
  await tx.query(endAndPublishGrants('session_id = $1 and ends_with_session'), [sessionId, now]);
}

/** Takes back all that a user has given a client. */
export async function revokeAppAccess(tx: Sql, userId: string, clientId: string, now: Date): Promise<void> {
  await deleteConsent(tx, userId, clientId);
  await deleteCodes(tx, userId, clientId);
  await tx.query(endAndPublishGrants('user_id = $1 and client_id = $3'), [userId, now, clientId]);
}

/** The client's handle is in all its tokens, so its families need no entries of their own. */
export async function revokeClient(tx: Sql, client: Client, now: Date): Promise<void> {
  await tx.query(patient(endGrants('client_id = $1')), [client.client_id, now]);
  await tx.query(
    publish(
      'select $1::text, $2::timestamptz + make_interval(secs => longest_token_ttl) from grantwell.installation',
    ),
    [client.handle, now],
  );
}

const ANY_REVOKED = prepared(`select from grantwell.changes where topic = 'revoked' and key = any ($1)`);

/** Asks the database rather than the feed, so that every replica agrees as soon as a revocation has returned. */
export async function isAnyRevoked(sql: Sql, handles: string[]): Promise<boolean> {
  return (await sql.query(ANY_REVOKED, [handles])).length > 0;
}
