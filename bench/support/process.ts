import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { fileURLToPath } from 'node:url';
import { acquire, tempFolder } from './cleanup.ts';
import { PROFILE_DIR } from './options.ts';

const START_TIMEOUT_MS = 120_000;
const STOP_TIMEOUT_MS = 20_000;
const SETTING = /^(GRANTWELL_|BETTER_AUTH_|(DATABASE_URL|NODE_OPTIONS|DEBUG)$)/;
const READY = /ready at (http:\S+)\n/;

/** Runs a script until the scope ends, and waits for it to print "ready at URL". */
export async function startProcess(name, script, { args = [], env = {} } = {}) {
  const profile = PROFILE_DIR ? ['--cpu-prof', `--cpu-prof-dir=${PROFILE_DIR}/${name}`] : [];
  // An empty folder and no inherited settings: a developer's own `.env` must not shape the figures.
  const cwd = await tempFolder();
  const inherited = Object.entries(process.env).filter(([key]) => !SETTING.test(key));
  const child = await acquire(
    () =>
      spawn(process.execPath, [...profile, fileURLToPath(script), ...args], {
        cwd,
        env: { ...Object.fromEntries(inherited), NODE_ENV: 'production', ...env },
        stdio: ['ignore', 'pipe', 'pipe'],
      }),
    stop,
  );

  let output = '';
  const url = await new Promise((resolve, reject) => {
    const fail = (problem) => reject(new Error(`${name} ${problem}. Its last output:\n${output}`));
    for (const stream of [child.stdout, child.stderr])
      stream.on('data', (chunk) => (output = (output + chunk).slice(-4000)));
    child.stdout.on('data', () => READY.test(output) && resolve(READY.exec(output)[1]));
    child.on('error', reject).on('close', () => fail('ended before it was ready'));
    setTimeout(fail, START_TIMEOUT_MS, 'was not ready in time').unref();
  });
  return { name, url, pid: child.pid, lastOutput: () => output };
}

async function stop(child) {
  if (!child.kill('SIGTERM')) return;
  const timer = setTimeout(() => child.kill('SIGKILL'), STOP_TIMEOUT_MS);
  await once(child, 'exit');
  clearTimeout(timer);
}
