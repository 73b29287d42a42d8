import { hasAdministrator } from '../accounts/user-store.ts';
import type { Sql } from '../db/database.ts';
import { readDemoLeftovers } from './facts-store.ts';
import { ok, type Verdict, warn } from './finding.ts';

export async function checkAdministrator(sql: Sql): Promise<Verdict> {
  return (await hasAdministrator(sql))
    ? ok('somebody can open the console')
    : warn('there is no administrator', 'Run: grantwell admin link');
}

export async function checkDemo(sql: Sql): Promise<Verdict> {
  const left = await readDemoLeftovers(sql);
  if (left.length === 0) return ok('none of it is enabled');
  return warn(
    `the demo is still in place: ${left.map(({ name }) => name).join(', ')}`,
    `Before real users come, run: ${left.map(({ kind, name }) => `grantwell ${kind} remove ${name}`).join('; ')}`,
  );
}
