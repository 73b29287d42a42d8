import { printTable, whole } from '../support/table.ts';
import { LARGE } from './scans.ts';

const tablesOf = (scans) => [...new Set(scans.map(({ table }) => table))].join(', ') || 'none';

/** Throws if a request scanned a large table. A job's scan is only shown. */
export function reportScans({ paths, sizes }) {
  const large = Object.entries(sizes).filter(([, rows]) => rows >= LARGE);
  console.log(`\nSequential scans of tables with ${whole(LARGE)} rows or more, by estimate:`);
  console.log(`${large.map(([table, rows]) => `${table} ${whole(rows)}`).join(', ')}\n`);
  const requests = paths.filter(({ isRequest }) => isRequest);
  const jobs = paths.filter(({ isRequest }) => !isRequest);
  printTable(
    [...requests.map((path) => [path.name, [path]]), ['background jobs', jobs]].map(([name, group]) => ({
      Path: name,
      Scanned: tablesOf(group.flatMap(({ scans }) => scans)),
      Statements: whole(group.reduce((total, { statements }) => total + statements, 0)),
    })),
    2,
  );

  const all = paths.flatMap(({ name, scans }) => scans.map((scan) => ({ ...scan, name })));
  for (const [text, scans] of Map.groupBy(all, (scan) => scan.text)) {
    console.log(`\n${text.trim().replace(/\s+/g, ' ')}`);
    for (const same of Map.groupBy(scans, ({ name, table }) => name + table).values()) {
      const read = Math.max(...same.map((scan) => scan.read));
      console.log(`  ${same[0].name}: read ${whole(read)} rows of ${same[0].table}`);
    }
  }
  const guilty = requests.filter(({ scans }) => scans.length > 0).map(({ name }) => name);
  if (guilty.length > 0) throw new Error(`a large table is scanned on the path of: ${guilty.join(', ')}`);
}
