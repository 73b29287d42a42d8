import {
  mapColumns,
  type OnIgnored,
  parseJson,
  type Reading,
  type Row,
  toValues,
  UNREADABLE,
} from './rows.ts';

export async function* readJsonLines(
  lines: AsyncIterable<string[]>,
  onIgnored: OnIgnored,
): AsyncGenerator<Row> {
  let line = 0;
  for await (const texts of lines) {
    for (const text of texts) {
      line++;
      if (text.trim() !== '') yield { line, ...readJsonLine(text, onIgnored) };
    }
  }
}

function readJsonLine(text: string, onIgnored: OnIgnored): Reading {
  if (text.includes('\ufffd')) return { fault: UNREADABLE };
  const object = parseJson(text);
  if (typeof object !== 'object' || object === null || Array.isArray(object))
    return { fault: 'is not one whole JSON object' };
  const fields = mapColumns(Object.keys(object), onIgnored);
  return typeof fields === 'string' ? { fault: fields } : { values: toValues(fields, Object.values(object)) };
}
