// What the cells of one CSV row turn out to be.
import { type Field, fieldOf, isNull, unguard } from './columns.ts';
import { type Reading, toValues, UNREADABLE } from './rows.ts';

export interface Header {
  columns: string[];
  fields: (Field | undefined)[];
  delimiter: string;
}

const ROUNDED = /^\d([.,]\d+)?E\+\d+$/;

/** Empty rows, the header again, a Markdown fence, and the rule and the count that SQL tools print. */
export const isDecoration = (cells: string[], { columns }: Header): boolean =>
  cells.every((cell) => /^[-+]*$/.test(cell)) ||
  /^(\(\d+ rows?( affected)?\)|```)$/.test(cells.join('')) ||
  columns.every((column, i) => column === cells[i]);

/** A fault that puts other rows in doubt too. */
export function fileFault(cells: string[], header: Header): string | undefined {
  if (isAnotherHeader(cells, header))
    return 'this is a second header, with other columns. Import each part by itself';
  if (cells.some((cell) => swallowsRows(cell, header)))
    return 'a quote that opens here takes in the rows after it';
  return undefined;
}

function isAnotherHeader(cells: string[], { columns }: Header): boolean {
  const names = cells.filter(
    (cell) => cell !== '' && (fieldOf(cell) !== undefined || columns.includes(cell)),
  );
  return names.length > 1 && names.length > cells.filter(Boolean).length / 2;
}

/** A stray quote makes the rows up to the next one part of its cell. */
const swallowsRows = (cell: string, { columns, delimiter }: Header): boolean =>
  cell.includes('\n') &&
  cell
    .split('\n')
    .slice(1)
    .some((text) => text.split(delimiter).length >= columns.length);

export function readCells(cells: string[], { columns, fields }: Header): Reading {
  const rounded = (['id', 'username'] as const).find((field) =>
    ROUNDED.test(cells[fields.indexOf(field)] ?? ''),
  );
  if (rounded)
    return { fault: `${rounded}: is a number that a spreadsheet has rounded; export the column as text` };
  if (cells.length < columns.length || cells.slice(columns.length).some(Boolean))
    return {
      fault: `has ${cells.length} ${cells.length === 1 ? 'cell' : 'cells'}, and the header has ${columns.length}`,
    };
  if (cells.some((cell, i) => fields[i] && cell.includes('\ufffd'))) return { fault: UNREADABLE };
  const texts = cells.map((cell) => (isNull(cell) ? '' : unguard(cell)));
  return { values: toValues(fields, texts) };
}
