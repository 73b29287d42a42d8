import pg from 'pg';
import type { Config } from '../config.ts';
import { errorCode, errorMessage, OperatorError, UnavailableError } from '../errors.ts';
import type { Logger } from '../log.ts';
import { type ConnectionSettings, type Database, only, openDatabase, type Sql } from './database.ts';
import { joinEmbeddedServer } from './embedded/server.ts';
import { migrate } from './migrator.ts';
import { tlsAdvice, withExplicitTls } from './tls.ts';

const POOL_SIZE = 10;

export interface Storage {
  db: Database;
  /** A connection of the change log's own, so that a full pool does not hold back changes. */
  logDb: Database;
  /** The migrations that this start ran. */
  migrated: string[];
  close(): Promise<void>;
}

/** Connects to `DATABASE_URL`, or else to the embedded server, and brings the schema up to date. */
export async function openStorage(config: Config, log: Logger): Promise<Storage> {
  const { databaseUrl } = config;
  const server = databaseUrl
    ? { settings: () => ({ connectionString: withExplicitTls(databaseUrl) }), leave: () => Promise.resolve() }
    : await joinEmbeddedServer(config.dataDir, log);
  const where = describe(server.settings);
  const db = openDatabase(server.settings, POOL_SIZE);
  const logDb = openDatabase(server.settings, 1);
  const close = async () => {
    await Promise.all([db.close(), logDb.close()]);
    await server.leave();
  };

  try {
    await checkServer(db, where);
    return { db, logDb, migrated: await migrate(db, server.settings), close };
  } catch (error) {
    await close();
    throw error;
  }
}

function describe(settings: ConnectionSettings): string {
  try {
    const { host, port } = new pg.Client(settings());
    return `${host}:${port}`;
  } catch (error) {
    const advice = ['ENOENT', 'EACCES', 'EISDIR'].includes(errorCode(error) ?? '')
      ? 'Check its sslrootcert, sslcert and sslkey'
      : 'Percent-encode any / # ? or % in its password';
    throw new OperatorError(`DATABASE_URL cannot be used (${errorMessage(error)}). ${advice}`);
  }
}

async function checkServer(db: Sql, where: string): Promise<void> {
  const rows = await db
    .query<{ version: number; encoding: string }>(
      `select current_setting('server_version_num')::int as version, current_setting('server_encoding') as encoding`,
    )
    .catch((error: unknown) => {
      const cause = error instanceof UnavailableError ? error.cause : error;
      const advice = tlsAdvice(cause) ?? 'Check DATABASE_URL';
      throw new OperatorError(
        `cannot connect to the database at ${where} (${errorMessage(cause)}). ${advice}`,
      );
    });
  const { version, encoding } = only(rows);
  if (version < 150000) throw new OperatorError(`the database at ${where} is older than PostgreSQL 15`);
  if (encoding !== 'UTF8') {
    throw new OperatorError(
      `the database at ${where} has the encoding ${encoding}. Create it with ENCODING 'UTF8'`,
    );
  }
}
