// Splits the lines of a CSV file into cells, from its header on.
import { pipeline, Readable } from 'node:stream';
import { CsvError, type Info, parse } from 'csv-parse';
import { OperatorError } from '../errors.ts';
import type { Layout } from './csv-header.ts';
import { quotingReader } from './csv-quotes.ts';
import { MAX_ROW_LENGTH } from './rows.ts';

export type CsvRecord = { line: number } & ({ cells: string[] } | { fault: string });

const MISQUOTED = 'has text after a closing quote. Put the whole cell in quotes, and double those within it';

export async function* readRecords(
  path: string,
  lines: AsyncIterable<string[]>,
  layout: Layout,
): AsyncGenerator<CsvRecord> {
  const { headerLine, delimiter } = layout;
  const parser = parse({
    delimiter,
    record_delimiter: '\n',
    trim: delimiter !== '\t',
    relax_column_count: true,
    relax_quotes: true,
    max_record_size: MAX_ROW_LENGTH,
    info: true,
  });
  const misquoted = new Set<number>();
  const text = wellQuoted(path, lines, layout, (line) => misquoted.add(line));
  // A failure to read reaches the loop below, through the parser.
  pipeline(Readable.from(text, { highWaterMark: 1 }), parser, () => undefined);

  let line = headerLine;
  try {
    for await (const { record, info } of parser as AsyncIterable<{ record: string[]; info: Info }>) {
      yield misquoted.delete(line)
        ? { line, fault: MISQUOTED }
        : { line, cells: record.map((cell) => cell.trim()) };
      line = headerLine + info.lines;
    }
  } catch (error) {
    if (!(error instanceof CsvError)) throw error;
    // Its own message would quote the row.
    throw new OperatorError(
      `${path}: a quote is misplaced or not closed, or a row is over 64 KiB. The reading stopped at line ${headerLine - 1 + Number(error.lines)}`,
    );
  }
}

/** The text from the header on, with an empty line in place of each that is misquoted. */
async function* wellQuoted(
  path: string,
  lines: AsyncIterable<string[]>,
  layout: Layout,
  onMisquoted: (line: number) => void,
): AsyncGenerator<string> {
  const quotingOf = quotingReader(layout);
  const notClosed = (line: number) =>
    new OperatorError(
      `${path}:${line}: a quote is misplaced or not closed, so the end of this row is unclear`,
    );
  let line = 0;
  let openSince: number | undefined;

  for await (const texts of lines) {
    let passed = '';
    for (const text of texts) {
      if (++line < layout.headerLine) continue;
      const quoting = quotingOf(openSince === undefined ? text : `"${text}`);
      if (quoting === 'lost' || (quoting === 'misquoted' && openSince !== undefined))
        throw notClosed(openSince ?? line);
      if (quoting === 'misquoted') onMisquoted(line);
      passed += quoting === 'misquoted' ? '\n' : `${text}\n`;
      openSince = quoting === 'open' ? (openSince ?? line) : undefined;
    }
    yield passed;
  }
  if (openSince !== undefined) throw notClosed(openSince);
}
