// What the readers of both formats share.
import { type Field, fieldOf } from './columns.ts';

export type Values = Partial<Record<Field, unknown>>;
export type Reading = { values: Values } | { fault: string };
export type Row = { line: number } & Reading;

/** Hears of each column that is not read, perhaps more than once. */
export type OnIgnored = (column: string) => void;

export const MAX_ROW_LENGTH = 64 * 1024;

export const UNREADABLE =
  'is neither UTF-8 nor UTF-16. Save the file as UTF-8, or give --encoding, such as windows-1252';

/** Gives each column's field, or what is wrong with them. */
export function mapColumns(columns: string[], onIgnored: OnIgnored): (Field | undefined)[] | string {
  const fields = columns.map(fieldOf);
  for (const [i, column] of columns.entries()) {
    const first = fields.indexOf(fields[i]);
    if (fields[i] === undefined) onIgnored(column);
    else if (first !== i) return `"${columns[first] ?? ''}" and "${column}" mean the same; keep one`;
  }
  return fields;
}

export function toValues(fields: (Field | undefined)[], values: unknown[]): Values {
  const result: Values = {};
  for (const [i, field] of fields.entries())
    if (field && values[i] !== '') result[field] = values[i] ?? undefined;
  return result;
}

/** The parser's own message would quote the text. */
export function parseJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}
