import { randomBytes } from 'node:crypto';
import { deflateRawSync } from 'node:zlib';
import { OperatorError } from '../errors.ts';
import type { Vault } from '../keys/vault.ts';
import {
  type Batch,
  firstLine,
  ID_BYTES,
  LENGTH_BYTES,
  type Manifest,
  MAX_RECORD_BYTES,
  recordOwners,
  VERSION,
} from './format.ts';

function framed(bytes: Buffer): Buffer {
  const length = Buffer.alloc(LENGTH_BYTES);
  length.writeUInt32BE(bytes.length);
  return Buffer.concat([length, bytes]);
}

/** Gives the bytes of a backup, piece by piece. */
export async function* encodeBackup(
  vault: Vault,
  wrappedDataKey: Buffer,
  manifest: Manifest,
  batches: AsyncIterable<Batch>,
): AsyncGenerator<Buffer> {
  const header = Buffer.concat([randomBytes(ID_BYTES), wrappedDataKey]);
  const ownerOf = recordOwners(VERSION, header);
  let index = 0;

  function record(label: object, body = ''): Buffer {
    const plain = Buffer.from(`${JSON.stringify(label)}\n${body}`);
    const sealed = vault.seal('backup', ownerOf(index++), deflateRawSync(plain, { level: 1 }));
    if (Math.max(plain.length, sealed.length) > MAX_RECORD_BYTES)
      throw new OperatorError(`a row is too large to back up, in ${JSON.stringify(label)}`);
    return framed(sealed);
  }

  yield Buffer.concat([Buffer.from(firstLine(VERSION)), framed(header), record(manifest)]);
  for await (const { table, rows, json } of batches) yield record({ table, rows }, json);
  yield record({ end: true });
}
