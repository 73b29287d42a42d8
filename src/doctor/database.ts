import { isIPv6 } from 'node:net';
import type { Sql } from '../db/database.ts';
import type { Direct } from '../db/direct.ts';
import { isLoopbackHost } from '../input/urls.ts';
import type { Clock } from '../time.ts';
import { readDatabaseTime, readDurability } from './facts-store.ts';
import { fail, ok, type Verdict, warn } from './finding.ts';

const NOTICEABLE_SKEW_MS = 2000;
/** The default refresh grace, which replicas measure each by its own clock. */
const HARMFUL_SKEW_MS = 30_000;

export const isLoopbackAddress = (host: string): boolean => isLoopbackHost(isIPv6(host) ? `[${host}]` : host);

export function checkTls({ host, tls }: Pick<Direct, 'host' | 'tls'>): Verdict {
  const mend = 'Add ?sslmode=verify-full to DATABASE_URL, and sslrootcert=FILE for a private authority';
  if (tls === 'verified') return ok('TLS, with a verified certificate');
  if (host.startsWith('/') || isLoopbackAddress(host)) return ok('the database is on this machine');
  return tls === 'none'
    ? warn(`the connection to ${host} is not encrypted`, mend)
    : warn(`the certificate of ${host} is not verified`, mend);
}

export async function checkCommits(sql: Sql): Promise<Verdict> {
  const { off, readOnly } = await readDurability(sql);
  if (readOnly)
    return fail(
      'the database takes no writes',
      'Point DATABASE_URL at the primary, with a role that may write',
    );
  return off.length === 0
    ? ok('commits are durable')
    : warn(
        `a crash can undo a revocation, with ${off.join(' and ')} off`,
        `Turn ${off.join(' and ')} on in PostgreSQL`,
      );
}

export function checkMigrations({ applied, pending }: { applied: string[]; pending: string[] }): Verdict {
  if (applied.length === 0)
    return warn('the database is empty', 'Start the server, or run: grantwell restore FILE');
  return pending.length === 0
    ? ok(`up to date, at ${applied.at(-1) ?? ''}`)
    : warn(`not yet run: ${pending.join(', ')}`, 'Make a backup, and then run: grantwell migrate');
}

export async function checkClock(sql: Sql, clock: Clock): Promise<Verdict> {
  const before = clock();
  const theirs = await readDatabaseTime(sql);
  // Any time between the question and the answer is right, so a slow line is not taken for a wrong clock.
  const [behind, ahead] = [theirs - clock(), before - theirs];
  const skew = Math.max(behind, ahead);
  if (skew < NOTICEABLE_SKEW_MS) return ok('in step with the database');
  return (skew < HARMFUL_SKEW_MS ? warn : fail)(
    `this machine is ${Math.round(skew / 1000)} s ${ahead > 0 ? 'ahead of' : 'behind'} the database`,
    'Run NTP on both. Expiry and the refresh grace go by these clocks',
  );
}
