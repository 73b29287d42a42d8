// csv-parse cannot go on after text that follows a closing quote, so such lines are found before it sees them.
import type { Layout } from './csv-header.ts';

/**
 * How a line that starts outside quotes ends. `misquoted` has text after a closing quote. So has `lost`, where a
 * cell may also run on, so that the next line cannot be trusted to start a row.
 */
export type Quoting = 'closed' | 'open' | 'misquoted' | 'lost';

export function quotingReader({ delimiter, width }: Layout): (text: string) => Quoting {
  const [pad, separator, plain] = [delimiter === '\t' ? '' : '\\s*', `[${delimiter}]`, `[^${delimiter}]*`];
  const opened = `${pad}"(?:[^"]|"")*`;
  const cellWith = (after: string) => `(?:${opened}"(?!")${after}|(?!${pad}")${plain})`;
  const line = (cell: string, last: string) => new RegExp(`^(?:${cell}${separator})*${last}$`);

  // The parser fails on a space of several bytes after a quote.
  const goodCell = cellWith(delimiter === '\t' ? '' : '[ \t]*');
  const closed = line(goodCell, goodCell);
  const open = line(goodCell, opened);
  const openAfterFault = line(cellWith(plain), opened);
  const lastQuoteEndsCell = new RegExp(`"${pad}(?:${separator}[^"]*)?$`);

  return (text) => {
    if (!text.includes('"') || closed.test(text)) return 'closed';
    if (open.test(text)) return 'open';
    if (openAfterFault.test(text)) return 'lost';
    const arePaired = text.split('"').length % 2 === 1;
    const isWhole = lastQuoteEndsCell.test(text) && text.split(delimiter).length >= width;
    return arePaired || isWhole ? 'misquoted' : 'lost';
  };
}
