import { createHash } from 'node:crypto';
import pg from 'pg';
import { errorMessage, UnavailableError } from '../errors.ts';
import {
  CONNECT_TIMEOUT_MS,
  type ConnectionSettings,
  createPool,
  IDLE_TRANSACTION_MS,
  ownsSession,
  SILENCE_MS,
  STATEMENT_TIMEOUT_MS,
} from './pool.ts';

export type { ConnectionSettings };

const PATIENT_TIMEOUT_MS = 120_000;

export interface Statement {
  text: string;
  name?: string;
  query_timeout?: number;
}

export interface Sql {
  query<Row extends object>(statement: string | Statement, values?: unknown[]): Promise<Row[]>;
}

export interface Transaction extends Sql {
  /** Waits for the named lock, and holds it until the transaction ends. */
  lock(name: string): Promise<void>;
  /** Takes the named lock until the transaction ends, if nobody has it. */
  tryLock(name: string): Promise<boolean>;
}

export interface Database extends Sql {
  transaction<Result>(work: (tx: Transaction) => Promise<Result>): Promise<Result>;
  /** The pool's connections, and how many callers are waiting for one. */
  usage(): { open: number; idle: number; waiting: number; max: number };
  close(): Promise<void>;
}

/** For a statement on a request's path: each direct connection parses and plans it once. */
export function prepared(text: string): Statement {
  return { text, name: `grantwell_${createHash('sha256').update(text).digest('hex').slice(0, 16)}` };
}

/** For a statement in a transaction that may rightly wait or work for longer than a request should. */
export function patient(text: string): Statement {
  return { text, query_timeout: PATIENT_TIMEOUT_MS + SILENCE_MS };
}

// A pooler holds this back until it has a server for us, so it is part of the wait for a connection.
const beginPooled = (idleMs: number) => ({
  text: `begin; set local statement_timeout = ${STATEMENT_TIMEOUT_MS}; set local idle_in_transaction_session_timeout = ${idleMs}`,
  query_timeout: CONNECT_TIMEOUT_MS,
});
const BEGIN_POOLED = beginPooled(IDLE_TRANSACTION_MS);
const BEGIN_POOLED_STATEMENT = beginPooled(STATEMENT_TIMEOUT_MS);

export function openDatabase(settings: ConnectionSettings, connections: number): Database {
  const pool = createPool(settings, connections);

  return {
    async query<Row extends object>(statement: string | Statement, values?: unknown[]) {
      const client = await pool.connect().catch(classify);
      // Sent on its own, it would have no time limit, and could commit from the pooler's queue after we gave up.
      if (!ownsSession(client))
        return transact(client, BEGIN_POOLED_STATEMENT, (run) => run<Row>(statement, values));
      try {
        const rows = await queryOn(client)<Row>(statement, values);
        client.release();
        return rows;
      } catch (error) {
        client.release(true);
        throw error;
      }
    },

    async transaction(work) {
      const client = await pool.connect().catch(classify);
      return transact(client, ownsSession(client) ? 'begin' : BEGIN_POOLED, (run) =>
        work(transactionOn(run)),
      );
    },

    usage: () => ({
      open: pool.totalCount,
      idle: pool.idleCount,
      waiting: pool.waitingCount,
      max: connections,
    }),

    close: () => pool.end(),
  };
}

/** Runs `work` in a transaction, and gives the connection back. */
async function transact<Result>(
  client: pg.PoolClient,
  begin: string | Statement,
  work: (run: Sql['query']) => Promise<Result>,
): Promise<Result> {
  const run = queryOn(client);
  try {
    await run(begin);
    const result = await work(run);
    await run('commit');
    client.release();
    return result;
  } catch (error) {
    // Closing a connection rolls back as well, and does not wait on a server that has stopped answering.
    const clean =
      !(error instanceof UnavailableError) &&
      (await run('rollback').then(
        () => true,
        () => false,
      ));
    client.release(!clean);
    throw error;
  }
}

function queryOn(client: pg.PoolClient): Sql['query'] {
  return async <Row extends object>(statement: string | Statement, values?: unknown[]) => {
    const config =
      typeof statement === 'string'
        ? { text: statement, values }
        : { ...statement, name: ownsSession(client) ? statement.name : undefined, values };
    const { rows } = await client.query(config).catch(classify);
    return rows as Row[];
  };
}

export const lockStatement = (placeholder: string): string =>
  `select pg_advisory_xact_lock(hashtextextended('grantwell:' || ${placeholder}, 0))`;

function transactionOn(run: Sql['query']): Transaction {
  async function query<Row extends object>(
    statement: string | Statement,
    values?: unknown[],
  ): Promise<Row[]> {
    if (typeof statement === 'string' || !statement.query_timeout) return run(statement, values);
    await run(`set local statement_timeout = ${PATIENT_TIMEOUT_MS}`);
    const rows = await run<Row>(statement, values);
    await run(`set local statement_timeout = ${STATEMENT_TIMEOUT_MS}`);
    return rows;
  }
  return {
    query,
    async lock(name) {
      await query(patient(lockStatement('$1')), [name]);
    },
    async tryLock(name) {
      const taken = await query(
        `select where pg_try_advisory_xact_lock(hashtextextended('grantwell:' || $1, 0))`,
        [name],
      );
      return taken.length > 0;
    },
  };
}

// Connection, login, missing database, read-only standby, deadlock, resources, lock timeout, shutdown, I/O.
const OUTAGE_CODES = /^(08|28|3D|25006|40|53|55P03|57|58)/;

/** Tells an outage from a fault in a statement. What does not come from the server comes from the network. */
function classify(cause: unknown): never {
  if (cause instanceof pg.DatabaseError && !OUTAGE_CODES.test(cause.code ?? '') && cause.severity !== 'FATAL')
    throw cause;
  throw new UnavailableError(`the database is unavailable: ${errorMessage(cause)}`, { cause });
}

/** The row of a statement that always gives one. */
export function only<Row>(rows: Row[]): Row {
  const [row] = rows;
  if (row === undefined) throw new Error('a statement gave no row');
  return row;
}

/** A row as the rest of the code wants it: a column that is null becomes a field that is left out. */
export function withoutNulls<Row extends object>(row: Row): Row {
  return Object.fromEntries(Object.entries(row).filter(([, value]) => value !== null)) as Row;
}
