import { type FileHandle, open } from 'node:fs/promises';
import { inflateRawSync } from 'node:zlib';
import { errorMessage, OperatorError } from '../errors.ts';
import { type KeyConfig, peekVault, WrongKeyError } from '../keys/master-key.ts';
import type { Vault } from '../keys/vault.ts';
import {
  type Batch,
  FIRST_LINE,
  firstLine,
  ID_BYTES,
  labelSchema,
  LENGTH_BYTES,
  type Manifest,
  manifestSchema,
  MAX_RECORD_BYTES,
  recordOwners,
  VERSION,
} from './format.ts';

export interface Backup {
  manifest: Manifest;
  vault: Vault;
  /** Reads from the start each time. Throws unless the file is whole, which only its end can show. */
  batches(): AsyncGenerator<Batch>;
}

export async function withBackup<Result>(
  path: string,
  config: KeyConfig,
  work: (backup: Backup) => Promise<Result>,
): Promise<Result> {
  const file = await open(path, 'r').catch((error: unknown) => {
    throw new OperatorError(`cannot read the backup (${errorMessage(error)})`);
  });
  try {
    return await work(await decode(file, path, config));
  } finally {
    await file.close();
  }
}

async function decode(file: FileHandle, path: string, config: KeyConfig): Promise<Backup> {
  const stats = await file.stat();
  if (!stats.isFile()) throw new OperatorError(`${path} is not a file`);
  const damaged = (at: number) =>
    new OperatorError(`${path} is cut short or altered, at or after byte ${at}. Use another copy`);

  async function bytesAt(position: number, length: number): Promise<Buffer> {
    if (length > MAX_RECORD_BYTES || position + length > stats.size) throw damaged(position);
    const { buffer, bytesRead } = await file.read(Buffer.alloc(length), 0, length, position);
    if (bytesRead < length) throw damaged(position);
    return buffer;
  }

  async function frameAt(position: number): Promise<{ bytes: Buffer; next: number }> {
    const length = (await bytesAt(position, LENGTH_BYTES)).readUInt32BE();
    return { bytes: await bytesAt(position + LENGTH_BYTES, length), next: position + LENGTH_BYTES + length };
  }

  const version = versionOf(await bytesAt(0, Math.min(stats.size, 32)), path);
  const header = await frameAt(firstLine(version).length);
  const ownerOf = recordOwners(version, header.bytes);
  const vault = await peekVault(header.bytes.subarray(ID_BYTES), config, 'this backup').catch(explainKey);

  async function recordAt(position: number, index: number) {
    const { bytes, next } = await frameAt(position);
    try {
      const packed = vault.unseal('backup', ownerOf(index), bytes);
      const text = inflateRawSync(packed, { maxOutputLength: MAX_RECORD_BYTES }).toString();
      const end = text.indexOf('\n');
      return { label: JSON.parse(text.slice(0, end)) as unknown, body: text.slice(end + 1), next };
    } catch {
      throw damaged(position);
    }
  }

  const first = await recordAt(header.next, 0);
  return {
    vault,
    manifest: manifestSchema.parse(first.label),
    async *batches() {
      let position = first.next;
      for (let index = 1; ; index++) {
        const record = await recordAt(position, index);
        const label = labelSchema.parse(record.label);
        position = record.next;
        if ('end' in label) break;
        yield { ...label, json: record.body };
      }
      if (position !== stats.size) throw damaged(position);
    },
  };
}

function versionOf(start: Buffer, path: string): number {
  const version = Number(FIRST_LINE.exec(start.toString('latin1'))?.[1]);
  if (!version) throw new OperatorError(`${path} is not a Grantwell backup`);
  if (version > VERSION)
    throw new OperatorError(
      `${path} is from a newer Grantwell (it has format ${version}). Upgrade this installation`,
    );
  return version;
}

function explainKey(error: unknown): never {
  if (!(error instanceof WrongKeyError)) throw error;
  throw new OperatorError(
    `${error.message}, or the start of the file is altered. Use the key that was in use when the backup was made`,
  );
}
