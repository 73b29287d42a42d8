import { randomBytes } from 'node:crypto';
import { existsSync, lstatSync, realpathSync } from 'node:fs';
import { copyFile, link, mkdir, rename, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { actAs, type Acting, type Actor } from '../audit/actor.ts';
import { audit } from '../audit/audit-store.ts';
import type { Config } from '../config.ts';
import type { Database, Sql } from '../db/database.ts';
import { errorCode, errorMessage, OperatorError } from '../errors.ts';
import { readTextFile } from '../input/text-file.ts';
import { createSecretFile, randomSecret } from '../secret-file.ts';
import { readWrappedDataKey, writeWrappedDataKey } from './installation-store.ts';
import { createVault, type Vault } from './vault.ts';

export type KeyConfig = Pick<Config, 'masterKey' | 'keysDir'>;

export class WrongKeyError extends OperatorError {}

const LOCK = 'data key';
/** A link is followed, so that a rotation replaces the key where it is really kept. */
export function keyFile(config: KeyConfig): string {
  const file = join(config.keysDir, 'master.key');
  return existsSync(file) && lstatSync(file).isSymbolicLink() ? realpathSync(file) : file;
}
/** A rotation writes the new key here before the database needs it, so that no crash can lose it. */
const pendingFile = (config: KeyConfig): string => `${keyFile(config)}.next`;

/** Unwraps the database's data key with the master key. Only a database that has none gets a new one. */
export async function openVault(db: Database, config: KeyConfig): Promise<Vault> {
  return db.transaction(async (tx) => {
    // A replica that loses the race to set up must not leave a master key of its own in its folder.
    await tx.lock(LOCK);
    const wrapped = await readWrappedDataKey(tx);
    if (wrapped) return createVault((await unwrap(wrapped, config)).dataKey);

    const dataKey = randomBytes(32);
    await wrap(
      tx,
      dataKey,
      (await readMasterKey(config)) ?? (await createMasterKey(config, keyFile(config))),
    );
    return createVault(dataKey);
  });
}

/**
 * Wraps the data key anew: with `newKey` if the master key is a variable, else with a new `master.key`.
 * Gives the file to which the old one was moved.
 */
export async function rotateMasterKey(
  db: Database,
  config: KeyConfig,
  newKey: string | undefined,
  actor: Actor,
): Promise<string | undefined> {
  if ((config.masterKey === undefined) !== (newKey === undefined)) {
    throw new OperatorError(
      newKey === undefined
        ? 'the master key is in GRANTWELL_MASTER_KEY, so put the new one in GRANTWELL_NEW_MASTER_KEY. A good one comes from: openssl rand -base64 32'
        : `the master key is in ${keyFile(config)}, which this command replaces itself. Unset GRANTWELL_NEW_MASTER_KEY`,
    );
  }
  if (newKey !== undefined && newKey === config.masterKey)
    throw new OperatorError('GRANTWELL_NEW_MASTER_KEY is the key that is in use');

  if (newKey === undefined && (await isMountPoint(keyFile(config)))) {
    throw new OperatorError(
      `${keyFile(config)} is mounted on its own, and cannot be replaced. Rotate with the keys in GRANTWELL_MASTER_KEY and GRANTWELL_NEW_MASTER_KEY`,
    );
  }

  const withDataKey = <Result>(work: (tx: Acting, opened: Unwrapped) => Promise<Result>) =>
    actAs(db, actor, async (tx) => {
      await tx.lock(LOCK);
      return work(tx, await unwrap((await readWrappedDataKey(tx)) ?? Buffer.alloc(0), config));
    });

  await withDataKey(async (tx, { dataKey }) => {
    await audit(tx, { action: 'master_key.rotated' });
    await wrap(
      tx,
      dataKey,
      newKey === undefined
        ? await createMasterKey(config, pendingFile(config))
        : masterKey(newKey, 'GRANTWELL_NEW_MASTER_KEY'),
    );
  });
  // Opening the key again finishes the rotation, just as the next start would after a crash here.
  return newKey === undefined ? withDataKey((_, { oldFile }) => Promise.resolve(oldFile)) : undefined;
}

/** No hard link crosses a mount. */
async function isMountPoint(file: string): Promise<boolean> {
  const probe = `${file}.probe`;
  return link(file, probe).then(
    () => rm(probe).then(() => false),
    (error: unknown) => errorCode(error) === 'EXDEV',
  );
}

interface MasterKey {
  vault: Vault;
  source: string;
}

interface Unwrapped {
  dataKey: Buffer;
  /** Set if a pending master key was put in its place. */
  oldFile?: string;
}

const wrap = (tx: Sql, dataKey: Buffer, master: MasterKey): Promise<void> =>
  writeWrappedDataKey(tx, master.vault.seal('data-key', '', dataKey));

/** Like `openVault`, but writes nothing. `holder` is what the wrapped key came from, such as "this backup". */
export async function peekVault(wrapped: Buffer, config: KeyConfig, holder: string): Promise<Vault> {
  return createVault((await findDataKey(wrapped, config, holder)).dataKey);
}

async function findDataKey(
  wrapped: Buffer,
  config: KeyConfig,
  holder: string,
): Promise<{ dataKey: Buffer; pending: boolean }> {
  function tryKey({ vault }: MasterKey): Buffer | undefined {
    try {
      return vault.unseal('data-key', '', wrapped);
    } catch {
      return undefined;
    }
  }

  const master = await readMasterKey(config);
  if (!master) {
    throw new OperatorError(
      `the master key is missing: ${holder} needs ${keyFile(config)}. Restore that file, or set GRANTWELL_MASTER_KEY`,
    );
  }
  let dataKey = tryKey(master);
  if (dataKey) return { dataKey, pending: false };

  if (config.masterKey === undefined && existsSync(pendingFile(config)))
    dataKey = tryKey(await readKeyFile(pendingFile(config)));
  if (!dataKey)
    throw new WrongKeyError(
      `the master key in ${master.source} is not the one that ${holder} was set up with`,
    );
  return { dataKey, pending: true };
}

async function unwrap(wrapped: Buffer, config: KeyConfig): Promise<Unwrapped> {
  const { dataKey, pending } = await findDataKey(wrapped, config, 'this database');
  if (!pending) return { dataKey };

  // Backups from before the rotation need the old key.
  const oldFile = `${keyFile(config)}.until-${new Date().toISOString().replace(/[-:]/g, '')}`;
  await copyFile(keyFile(config), oldFile);
  await rename(pendingFile(config), keyFile(config));
  return { dataKey, oldFile };
}

async function readMasterKey(config: KeyConfig): Promise<MasterKey | undefined> {
  if (config.masterKey !== undefined) return masterKey(config.masterKey, 'GRANTWELL_MASTER_KEY');
  return existsSync(keyFile(config)) ? readKeyFile(keyFile(config)) : undefined;
}

async function createMasterKey(config: KeyConfig, file: string): Promise<MasterKey> {
  try {
    await mkdir(config.keysDir, { recursive: true, mode: 0o700 });
    await createSecretFile(file, randomSecret());
  } catch (error) {
    throw new OperatorError(
      `cannot write the master key (${errorMessage(error)}). Set GRANTWELL_KEYS_DIR or GRANTWELL_MASTER_KEY`,
    );
  }
  return readKeyFile(file);
}

const readKeyFile = async (file: string): Promise<MasterKey> => masterKey(await readTextFile(file), file);

function masterKey(text: string, source: string): MasterKey {
  if (text.trim().length < 32) {
    throw new OperatorError(
      `the master key in ${source} has under 32 characters. A good one comes from: openssl rand -base64 32`,
    );
  }
  return { vault: createVault(text.trim()), source };
}
