import pg from 'pg';

export const CONNECT_TIMEOUT_MS = 3000;
// The server gives up on a statement first, so that one we have answered with 503 cannot commit later.
export const STATEMENT_TIMEOUT_MS = 4000;
/** PostgreSQL ends a transaction that is idle for this long, or a replica that was lost would keep its locks for hours. */
export const IDLE_TRANSACTION_MS = 60_000;
/** How much longer we wait for a server that has stopped answering. */
export const SILENCE_MS = 1000;

/** Asked for each new connection, since the embedded server can come back on another port. */
export type ConnectionSettings = () => pg.ClientConfig;

const sessions = new WeakSet<pg.ClientBase>();

/**
 * Whether a connection has a server process to itself, and so may keep settings and prepared statements there.
 * Through a pooler, each transaction may get another process, which other programs use too.
 */
export const ownsSession = (client: pg.PoolClient): boolean => sessions.has(client);

// PostgreSQL greets a connection with the id of its process. A pooler has none to give yet, and makes one up.
const CLAIM_SESSION = {
  text: `select set_config('statement_timeout', '${STATEMENT_TIMEOUT_MS}', false),
                set_config('idle_in_transaction_session_timeout', '${IDLE_TRANSACTION_MS}', false)
          where pg_backend_pid() = $1`,
  query_timeout: CONNECT_TIMEOUT_MS,
};

export function createPool(settings: ConnectionSettings, connections: number): pg.Pool {
  class Client extends pg.Client {
    constructor() {
      super({
        application_name: 'grantwell',
        keepAlive: true,
        connectionTimeoutMillis: CONNECT_TIMEOUT_MS,
        query_timeout: STATEMENT_TIMEOUT_MS + SILENCE_MS,
        ...settings(),
      });
      // A lost connection fails the query that is using it. Unheard, the event would end the process too.
      this.on('error', () => undefined);
    }
  }
  const pool = new pg.Pool({
    Client,
    max: connections,
    connectionTimeoutMillis: CONNECT_TIMEOUT_MS,
    idleTimeoutMillis: 60_000,
    // Not `verify`: if the caller's wait runs out during that hook, the pool never gets the connection back.
    // eslint-disable-next-line @typescript-eslint/no-misused-promises -- The pool awaits it; its types do not say so.
    async onConnect(client) {
      const { processID } = client as { processID?: number | null };
      const { rowCount } = await client.query({ ...CLAIM_SESSION, values: [processID] });
      if (rowCount) sessions.add(client);
    },
  });
  return pool.on('error', () => undefined);
}
