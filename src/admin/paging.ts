import { z } from 'zod';
import { line } from '../input/fields.ts';

const decode = (cursor: string): string => Buffer.from(cursor, 'base64url').toString();
const encode = (key: string): string => Buffer.from(key).toString('base64url');

/** The query of a list. A cursor is the key of the last item seen, so additions and removals shift nothing. */
export const listQuery = (searches: string, key = /^[^\0]+$/) =>
  z.strictObject({
    q: line(254).optional().describe(searches),
    limit: z.coerce.number().int().min(1).max(200).default(50),
    cursor: z
      .string()
      .max(8000)
      .refine(
        (cursor) => encode(decode(cursor)) === cursor && key.test(decode(cursor)),
        'must be the next_cursor of an earlier page',
      )
      .transform(decode)
      .optional(),
  });

export const flag = z.enum(['true', 'false']).transform((text) => text === 'true');

export const pageOf = <Item extends z.ZodType>(item: Item) =>
  z.object({ items: z.array(item), next_cursor: z.string().nullable() });

export interface Page<Item> {
  items: Item[];
  next_cursor: string | null;
}

/** `rows` has one more than `limit` if there is a further page. */
export function toPage<Row>(rows: Row[], limit: number, keyOf: (row: Row) => string): Page<Row> {
  const items = rows.slice(0, limit);
  const last = rows.length > limit ? items.at(-1) : undefined;
  return { items, next_cursor: last === undefined ? null : encode(keyOf(last)) };
}

/** For a list that is short enough to read whole. */
export function searchInMemory<Row>(
  rows: Row[],
  { q = '', limit, cursor = '' }: { q?: string; limit: number; cursor?: string },
  keyOf: (row: Row) => string,
  textOf: (row: Row) => string | undefined = () => '',
): Page<Row> {
  const found = rows
    .filter((row) => keyOf(row) > cursor)
    .filter((row) => `${keyOf(row)} ${textOf(row) ?? ''}`.toLowerCase().includes(q.toLowerCase()))
    .sort((a, b) => (keyOf(a) < keyOf(b) ? -1 : 1));
  return toPage(found, limit, keyOf);
}
