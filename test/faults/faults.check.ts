import assert from 'node:assert/strict';
import { mkdtempSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { test } from 'node:test';
import { bites } from './checker/bites.ts';
import { forks, signOuts } from './checker/chains.ts';
import { leaks } from './checker/logs.ts';
import { recovery } from './checker/recovery.ts';
import { replies } from './checker/replies.ts';
import { revocations } from './checker/revocations.ts';
import { seconds } from './checker/terms.ts';
import { tally, work } from './checker/work.ts';
import { run } from './run.ts';

const seed = process.env.FAULTS_SEED || '1';
const unguarded = process.env.FAULTS_UNGUARDED === '1';
const SHOWN = 5;

test(`three replicas under faults, with the seed ${seed}`, { timeout: 300_000 }, async (t) => {
  const { history, logs, secrets } = await run({ seed, unguarded });
  const verdicts = {
    'every reply is a success, a refusal or a prompt 503': replies(history),
    'no client that retries within the grace is signed out': signOuts(history),
    'no chain forks': forks(history),
    'no acknowledged revocation is undone': revocations(history),
    'every process recovers by itself': recovery(history),
    'no log has a secret': leaks(logs, secrets),
    'every fault was felt': bites(history),
    'enough work was done': work(history),
  };

  for (const line of summary(history)) t.diagnostic(line);
  if (Object.values(verdicts).flat().length > 0) t.diagnostic(`history and logs: ${save(history, logs)}`);
  for (const [promise, breaches] of Object.entries(verdicts)) {
    await t.test(promise, () => {
      if (breaches.length > 0)
        assert.fail([`${breaches.length} found:`, ...breaches.slice(0, SHOWN)].join('\n'));
    });
  }
});

function summary(history) {
  const waits = history.calls.filter(({ status }) => status === 503).map(({ start, end }) => end - start);
  return [
    history.faults
      .map(({ name, start, end }) => `${name} ${end ? seconds(end - start) : 'unfinished'}`)
      .join(', '),
    `${history.calls.length} calls; ${waits.length} got 503, the slowest after ${seconds(Math.max(0, ...waits))}`,
    tally(history)
      .map(({ count, what }) => `${count} ${what}`)
      .join(', '),
  ];
}

function save(history, logs) {
  const folder = mkdtempSync(join(tmpdir(), 'grantwell-faults-'));
  writeFileSync(join(folder, 'history.json'), JSON.stringify(history, null, 1));
  for (const [name, log] of Object.entries(logs)) writeFileSync(join(folder, `${name}.log`), log);
  return folder;
}
