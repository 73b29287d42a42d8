import { OperatorError } from '../errors.ts';
import { fileFault, type Header, isDecoration, readCells } from './csv-checks.ts';
import { findHeader } from './csv-header.ts';
import { readRecords } from './csv-records.ts';
import { mapColumns, type OnIgnored, type Row } from './rows.ts';

/** `head` is the first of `lines`, among which the header is looked for. */
export async function* readCsv(
  path: string,
  head: string[],
  lines: AsyncIterable<string[]>,
  onIgnored: OnIgnored,
): AsyncGenerator<Row> {
  const layout = findHeader(path, head);
  let header: Header | undefined;

  for await (const record of readRecords(path, lines, layout)) {
    const stop = (problem: string) => new OperatorError(`${path}:${record.line}: ${problem}`);
    if ('fault' in record) {
      if (!header) throw stop(`the header ${record.fault}`);
      yield record;
    } else if (!header) {
      const columns = record.cells.slice(0, record.cells.findLastIndex(Boolean) + 1);
      const fields = mapColumns(columns, onIgnored);
      if (typeof fields === 'string') throw stop(fields);
      header = { columns, fields, delimiter: layout.delimiter };
    } else if (!isDecoration(record.cells, header)) {
      const fault = fileFault(record.cells, header);
      if (fault) throw stop(fault);
      yield { line: record.line, ...readCells(record.cells, header) };
    }
  }
}
