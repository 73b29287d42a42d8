import { OperatorError } from '../errors.ts';
import { fieldOf } from './columns.ts';

const HEADER_WITHIN = 20;
const SEPARATORS = [',', ';', '\t', '|'];

export interface Layout {
  headerLine: number;
  delimiter: string;
  /** How many cells the header has. */
  width: number;
}

/** The first line that names a user name or an email, and another field if any line does: a title may be "Email". */
export function findHeader(path: string, lines: string[]): Layout {
  const [best] = lines
    .slice(0, HEADER_WITHIN)
    .flatMap((text, index) =>
      SEPARATORS.map((delimiter) => {
        const cells = text.split(delimiter);
        const fields = cells.flatMap((cell) => fieldOf(cell) ?? []);
        return { headerLine: index + 1, delimiter, width: cells.length, fields };
      }),
    )
    .filter(({ fields }) => fields.includes('username') || fields.includes('email'))
    .sort(
      (a, b) =>
        Number(b.fields.length > 1) - Number(a.fields.length > 1) ||
        a.headerLine - b.headerLine ||
        b.fields.length - a.fields.length,
    );
  if (best) return best;
  throw new OperatorError(
    `${path}: none of the first ${HEADER_WITHIN} lines is a header with a "username" or "email" column`,
  );
}
