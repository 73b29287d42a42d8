// Reads a file of users, CSV or JSON lines, one row at a time.
import { basename } from 'node:path';
import { OperatorError } from '../errors.ts';
import { streamText } from '../input/text-file.ts';
import { readCsv } from './csv.ts';
import { readJsonLines } from './json-lines.ts';
import { MAX_ROW_LENGTH, type OnIgnored, type Row } from './rows.ts';

export interface FileOptions {
  encoding?: string;
  onIgnored: OnIgnored;
}

export interface UserFile {
  /** Without its folder. */
  name: string;
  rows: AsyncIterable<Row>;
}

export const readUserFile = (path: string, options: FileOptions): UserFile => ({
  name: basename(path),
  rows: readRows(path, options),
});

async function* readRows(path: string, { encoding, onIgnored }: FileOptions): AsyncGenerator<Row> {
  const rest = wholeLines(path, streamText(path, encoding));
  try {
    const head = await readHead(rest);
    const text = head.join('\n');
    if (text.includes('\0'))
      throw new OperatorError(`${path}: this is no text file. Save it as CSV in UTF-8`);
    if (/^\s*\[\s*[{\]]/.test(text))
      throw new OperatorError(`${path}: this is one JSON list. Put each user on a line, as jq -c '.[]' does`);
    const lines = joined(head, rest);
    yield* /^\s*\{/.test(text) ? readJsonLines(lines, onIgnored) : readCsv(path, head, lines, onIgnored);
  } finally {
    await rest.return(undefined);
  }
}

/** Passes the text on in lists of lines, none of them too long. */
async function* wholeLines(path: string, chunks: AsyncIterable<string>): AsyncGenerator<string[], void> {
  let [line, unfinished] = [1, ''];
  for await (const chunk of chunks) {
    const texts = (unfinished + chunk).split('\n');
    const long = texts.findIndex(({ length }) => length > MAX_ROW_LENGTH);
    if (long !== -1) throw new OperatorError(`${path}:${line + long}: the line is over 64 KiB`);
    unfinished = texts.pop() ?? '';
    line += texts.length;
    yield texts;
  }
  yield [unfinished];
}

/** Enough lines to tell the format by. */
async function readHead(lines: AsyncIterator<string[], void>): Promise<string[]> {
  let head: string[] = [];
  while (head.join('\n').length < MAX_ROW_LENGTH) {
    const next = await lines.next();
    if (next.done) break;
    head = head.concat(next.value);
  }
  return head;
}

async function* joined<Item>(first: Item, rest: AsyncIterable<Item>): AsyncGenerator<Item> {
  yield first;
  yield* rest;
}
