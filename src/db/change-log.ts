import { errorMessage, UnavailableError } from '../errors.ts';
import type { Logger } from '../log.ts';
import { type Database, only, patient, prepared, type Sql } from './database.ts';
import { repeat, sweep } from './jobs.ts';

const POLL_INTERVAL_MS = 200;
/** Past this age, a request waits for a new reading before it trusts a cache. */
const TRUSTED_AGE_MS = 800;
/** Rows that invalidate caches are kept for ten minutes. A replica that has not read for this long starts afresh. */
const LONGEST_GAP_MS = 60_000;

/** A reading of all revocations may take minutes, and requests do not wait for that. */
const LONGEST_WAIT_MS = 8000;

export type Topic = 'policy' | 'client' | 'keys' | 'revoked';

/** Tells every replica of a write. Call it in the transaction that makes the write. */
export async function announce(tx: Sql, topic: Topic, key = ''): Promise<void> {
  await tx.query('insert into grantwell.changes (topic, key) values ($1, $2)', [topic, key]);
}

export interface Change {
  topic: Topic;
  key: string;
  /** The transaction that made it. */
  xid: number;
  /** When the row may be swept, in seconds since 1970. */
  until: number;
}

/**
 * How far the log has been read. Sequence numbers commit out of order, so this is a snapshot: every
 * transaction before `xmax` has been seen, but for those that were `running`.
 */
export interface Position {
  /** Transaction ids compare only within one life of one server, which this names. */
  epoch: string;
  xmax: number;
  running: number[];
}

export interface Reading {
  changes: Change[];
  /** Changes may have been missed: forget everything. `changes` then has every revocation in force. */
  reset: boolean;
  position: Position;
  /** When the reading began, by `performance.now()`. */
  at: number;
}

export interface ChangeLog {
  subscribe(listener: (reading: Reading) => void): void;
  /** Resolves once listeners have heard every change but the last moment's. Rejects if the log cannot be read. */
  caughtUp(): Promise<void>;
  /** Resolves once listeners have heard every change that committed before the call, or a reading has failed. */
  readNow(): Promise<void>;
  close(): Promise<void>;
}

interface Row {
  snapshot: string;
  epoch: string;
  changes: Change[];
}

// A row that was restored from another server can have an id that this one has not reached.
const readFrom = (rows: string) => `
  select pg_current_snapshot()::text as snapshot, concat((select id from grantwell.epoch), ' ', extract(epoch from pg_postmaster_start_time())) as epoch,
    (select coalesce(json_agg(c order by xid), '[]') from (
       select topic, key, ceil(extract(epoch from keep_until)) as until,
              case when xid < pg_snapshot_xmax(pg_current_snapshot()) then xid::text::bigint else 0 end as xid
         from (${rows}) as found) c) as changes`;

// Ranges only. After one transaction has written many rows, an equality would be planned as a scan.
const READ_NEW = prepared(
  readFrom(`select * from grantwell.changes where xid >= pg_snapshot_xmax($1) and xid < pg_snapshot_xmax(pg_current_snapshot())
            union all
            select c.* from pg_snapshot_xip($1) as running,
                   lateral (select * from grantwell.changes where xid between running and running offset 0) c`),
);
const readAfresh = (db: Database): Promise<Row> =>
  db.transaction(async (tx) => {
    await tx.query('insert into grantwell.epoch default values on conflict do nothing');
    return only(
      await tx.query<Row>(patient(readFrom(`select * from grantwell.changes where topic = 'revoked'`))),
    );
  });

function positionOf({ snapshot, epoch }: Row): Position {
  const [, xmax, running] = snapshot.split(':');
  return { epoch, xmax: Number(xmax), running: running ? running.split(',').map(Number) : [] };
}

function withinLongestWait(work: Promise<void>): Promise<void> {
  return new Promise((resolve, reject) => {
    const timer = setTimeout(reject, LONGEST_WAIT_MS, new UnavailableError('the change log is slow to read'));
    work.then(resolve, reject).finally(() => {
      clearTimeout(timer);
    });
  });
}

/** Subscribe before the first `await`, so as to hear the first reading. */
export function followChanges(db: Database, log: Logger): ChangeLog {
  const listeners: ((reading: Reading) => void)[] = [];
  let last: { snapshot: string; epoch: string; at: number } | undefined;
  let failing = false;
  let pending: Promise<void> | undefined;

  async function readNew(): Promise<Row | undefined> {
    if (!last || performance.now() - last.at >= LONGEST_GAP_MS) return undefined;
    const row = only(await db.query<Row>(READ_NEW, [last.snapshot]));
    return row.epoch === last.epoch ? row : undefined;
  }

  async function read(): Promise<void> {
    const at = performance.now();
    try {
      const added = await readNew();
      const row = added ?? (await readAfresh(db));
      const reading = { changes: row.changes, reset: !added, position: positionOf(row), at };
      for (const listener of listeners) listener(reading);
      last = { snapshot: row.snapshot, epoch: row.epoch, at };
      if (failing) log.info({}, 'the database is back');
      failing = false;
    } catch (error) {
      if (!failing) log.error({ error: errorMessage(error) }, 'cannot read the change log; answering 503');
      failing = true;
      throw error;
    }
  }

  const readOnce = () => (pending ??= read().finally(() => (pending = undefined)));
  const isFresh = () => !failing && last !== undefined && performance.now() - last.at < TRUSTED_AGE_MS;

  async function catchUp(): Promise<void> {
    // The reading under way may be an old one that hung. The one after it began later than this call.
    await readOnce();
    if (!isFresh()) await readOnce();
  }

  const stop = repeat(POLL_INTERVAL_MS, () => readOnce().catch(() => undefined));

  return {
    subscribe: (listener) => void listeners.push(listener),
    async readNow() {
      // The reading under way may have begun before the change. After a failure, `caughtUp` trusts no cache.
      await pending?.catch(() => undefined);
      await readOnce().catch(() => undefined);
    },
    async caughtUp() {
      // No request is served before the first reading, so only the start waits for that one.
      if (!isFresh()) await (last ? withinLongestWait(catchUp()) : catchUp());
    },
    close: stop,
  };
}

export const sweepChanges = sweep('changes', 'keep_until < least($1, now())');
