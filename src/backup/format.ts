// The file's format, which docs/backup.md describes. Every later release must keep reading it.
import { createHash } from 'node:crypto';
import { z } from 'zod';

export const VERSION = 1;
export const firstLine = (version: number): string => `grantwell backup ${version}\n`;
export const FIRST_LINE = /^grantwell backup ([1-9]\d{0,3})\n/;

export const ID_BYTES = 16;
export const LENGTH_BYTES = 4;
/** Bounds what a damaged length can make a reader allocate. */
export const MAX_RECORD_BYTES = 64 * 1024 * 1024;

/** Binds a record to its file and its place, so that none can be moved, repeated or left out. */
export function recordOwners(version: number, header: Buffer): (index: number) => string {
  const file = createHash('sha256').update(firstLine(version)).update(header).digest('hex');
  return (index) => `${file} ${index}`;
}

export const manifestSchema = z.object({
  made_at: z.iso.datetime(),
  migrations: z.array(z.string()),
  tables: z.array(z.object({ name: z.string(), columns: z.array(z.string()) })),
  sequences: z.record(z.string(), z.string()),
});
export type Manifest = z.output<typeof manifestSchema>;

/** The first line of each record after the manifest. */
export const labelSchema = z.union([
  z.object({ table: z.string(), rows: z.number() }),
  z.object({ end: z.literal(true) }),
]);

export interface Batch {
  table: string;
  rows: number;
  /** A JSON array of rows. */
  json: string;
}

/** How many rows each table has. */
export type Counts = Record<string, number>;
