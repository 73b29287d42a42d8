import { execSync } from 'node:child_process';
import { readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';

const BENCH = join(import.meta.dirname, '..');
const ROOT = join(BENCH, '..');

const modified = (...path) => statSync(join(...path), { throwIfNoEntry: false })?.mtimeMs ?? 0;
const newestIn = (folder) =>
  Math.max(...readdirSync(folder, { recursive: true }).map((name) => modified(folder, name)));

/** Standard output is kept for the tables. */
const run = (command, cwd) => execSync(command, { cwd, stdio: ['ignore', 2, 2] });

export function buildGrantwell() {
  const newest = Math.max(newestIn(join(ROOT, 'src')), newestIn(join(ROOT, 'migrations')));
  if (modified(ROOT, 'dist/src/cli/main.js') < newest) run('npm run --silent build', ROOT);
}

export function installPeers() {
  // npm writes its own copy of the lock file last, so an install that was cut short counts as none.
  if (modified(BENCH, 'node_modules/.package-lock.json') >= modified(BENCH, 'package-lock.json')) return;
  console.error("Installing the peers' dependencies in bench/...");
  run('npm ci --ignore-scripts --no-audit --no-fund', BENCH);
}
