import { randomBytes } from 'node:crypto';
import { existsSync } from 'node:fs';
import { link, open, rename, rm, writeFile } from 'node:fs/promises';
import { dirname } from 'node:path';
import { errorMessage, OperatorError } from '../errors.ts';

export function refuseExisting(path: string): void {
  if (existsSync(path))
    throw new OperatorError(`${path} already exists. Choose another name, or add --overwrite`);
}

/** Writes a file for its owner's eyes. It gets its name only once it is whole and on disk. Gives its size. */
export async function writeNewFile(
  path: string,
  content: AsyncIterable<Buffer>,
  overwrite: boolean,
): Promise<number> {
  const draft = `${path}.${randomBytes(6).toString('hex')}.partial`;
  try {
    const file = await open(draft, 'wx', 0o600);
    const { size } = await writeFile(file, content)
      .then(() => file.sync())
      .then(() => file.stat())
      .finally(() => file.close());
    await (overwrite ? rename(draft, path) : nameIfFree(draft, path));
    await syncFolder(dirname(path));
    return size;
  } catch (error) {
    const fromDisk =
      error instanceof Error && 'syscall' in error && !/^(read|connect)$/.test(String(error.syscall));
    throw fromDisk ? new OperatorError(`cannot write ${path} (${errorMessage(error)})`) : error;
  } finally {
    await rm(draft, { force: true }).catch(() => undefined);
  }
}

/** A link never replaces a file, but not every network share has links. */
async function nameIfFree(draft: string, path: string): Promise<void> {
  await link(draft, path).catch(() => {
    refuseExisting(path);
    return rename(draft, path);
  });
}

async function syncFolder(path: string): Promise<void> {
  if (process.platform === 'win32') return;
  const folder = await open(path, 'r');
  await folder.sync().finally(() => folder.close());
}
