import { auditAlone } from '../audit/audit-store.ts';
import { readSequences, readTables } from '../db/catalogue.ts';
import type { Sql } from '../db/database.ts';
import { withDirect } from '../db/direct.ts';
import { readMigrations } from '../db/migrator.ts';
import { errorMessage, OperatorError } from '../errors.ts';
import { readWrappedDataKey } from '../keys/installation-store.ts';
import { peekVault } from '../keys/master-key.ts';
import type { Batch, Counts } from './format.ts';
import { refuseExisting, writeNewFile } from './new-file.ts';
import { type Operation, PATIENCE_MS } from './operation.ts';
import { holdSchemaStill, prepareForRows, readRows } from './rows-store.ts';
import { encodeBackup } from './writer.ts';

export interface Made {
  made_at: string;
  bytes: number;
  rows: Counts;
}

const noInstallation = () =>
  new OperatorError('the database has no Grantwell installation to back up. Check DATABASE_URL');

/** Writes one snapshot of the database to `file`. An older schema is saved as it is, so that an upgrade can be undone. */
export async function makeBackup(
  operation: Operation,
  file: string,
  { overwrite = false } = {},
): Promise<Made> {
  const { config, log, actor } = operation;
  if (!overwrite) refuseExisting(file);

  return withDirect(config, log, { patienceMs: PATIENCE_MS }, async (db) => {
    if ((await readMigrations(db)).applied.length === 0) throw noInstallation();
    const made = await db.snapshot(() => save(db, operation, file, overwrite));

    // A database that takes no more writes is the one whose backup is needed most.
    const details = { made_at: made.made_at, bytes: made.bytes };
    await auditAlone(db, actor, { action: 'backup.made', details }).catch((error: unknown) => {
      log.warn({ error: errorMessage(error) }, 'the backup is whole, but the audit log has no entry for it');
    });
    return made;
  });
}

async function save(
  tx: Sql,
  { config, clock, stop }: Operation,
  file: string,
  overwrite: boolean,
): Promise<Made> {
  await prepareForRows(tx);
  await holdSchemaStill(tx);
  const made_at = new Date(clock()).toISOString();
  const { applied } = await readMigrations(tx);
  const wrapped = await readWrappedDataKey(tx);
  if (!wrapped) throw noInstallation();
  const vault = await peekVault(wrapped, config, 'this database');

  const tables = await readTables(tx);
  const manifest = {
    made_at,
    migrations: applied,
    tables: tables.map(({ name, columns }) => ({ name, columns: columns.map((column) => column.name) })),
    // Sequences ignore the snapshot. Read after it began, they are past every value in it.
    sequences: await readSequences(tx),
  };

  const rows: Counts = {};
  async function* batches(): AsyncGenerator<Batch> {
    for (const table of tables) {
      for await (const batch of readRows(tx, table)) {
        stop?.throwIfAborted();
        rows[table.name] = (rows[table.name] ?? 0) + batch.length;
        yield { table: table.name, rows: batch.length, json: `[${batch.join()}]` };
      }
    }
  }
  const bytes = await writeNewFile(file, encodeBackup(vault, wrapped, manifest, batches()), overwrite);
  return { made_at, bytes, rows };
}
