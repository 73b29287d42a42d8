import assert from 'node:assert/strict';
import { test } from 'node:test';
import { bites } from './checker/bites.ts';
import { forks, signOuts } from './checker/chains.ts';
import { leaks } from './checker/logs.ts';
import { recovery } from './checker/recovery.ts';
import { replies } from './checker/replies.ts';
import { revocations } from './checker/revocations.ts';
import { work } from './checker/work.ts';
import { GRACE, PROMPT, RECOVERY } from './limits.ts';

const RUNNING = ['a1', 'b1', 'c1'];
const REFUSED = { status: 400, error: 'invalid_grant' };
const UNAVAILABLE = { status: 503, retryAfter: '1' };
const RESET = { status: undefined, failure: 'ECONNRESET' };

const call = (op, start, more = {}) => ({
  op,
  start,
  end: start + 10,
  process: 'a1',
  family: 'f',
  status: 200,
  ...more,
});
const use = (start, token, more) => call('refresh', start, { token, kind: 'refresh', ...more });
const rotate = (start, token, refresh, more = {}) =>
  use(start, token, { issued: { refresh, access: 'at' }, ...more });
const revoke = (start, token, kind, more = {}) => call('revoke', start, { token, kind, ...more });
const introspect = (start, token, active) => call('introspect', start, { token, active });
const verify = (start, token, active) =>
  call('verify', start, { token, ...(active ? { active } : { status: 401, error: 'token_revoked' }) });
const feed = (start, more = {}) => call('feed', start, { family: undefined, ...more });

const history = (calls, more = {}) => ({ seed: '', calls, faults: [], processes: [{ name: 'a1' }], ...more });
const passes = (rule, calls, more = {}) => assert.deepEqual(rule(history(calls, more)), []);
const finds = (rule, pattern, calls, more = {}) =>
  assert.match(rule(history(calls, more)).join('\n'), pattern);

test('a reply must be whole, and a 503 prompt and with Retry-After', () => {
  passes(replies, [rotate(0, 'r0', 'r1'), use(20, 'r0', REFUSED), use(40, 'r1', UNAVAILABLE)]);
  finds(replies, /got 500/, [use(0, 'r0', { status: 500 })]);
  finds(replies, /got 401 invalid_client/, [use(0, 'r0', { status: 401, error: 'invalid_client' })]);
  finds(replies, /got 400/, [call('sign-in', 0, REFUSED)]);
  finds(replies, /token_invalid/, [call('verify', 0, { status: 401, error: 'token_invalid' })]);
  finds(replies, /without tokens/, [use(0, 'r0', {})]);
  finds(replies, /without a verdict/, [introspect(0, 'at', undefined)]);
  finds(replies, /without Retry-After/, [use(0, 'r0', { status: 503 })]);
  finds(replies, /only after/, [use(0, 'r0', { ...UNAVAILABLE, end: PROMPT + 1 })]);
  finds(replies, /never answered/, [use(0, 'r0', { status: undefined, failure: 'timeout' })]);
});

test('only a killed replica may drop a request that it accepted', () => {
  const signalled = (signal, signalledAt = 5) => ({ processes: [{ name: 'a1', signal, signalledAt }] });
  const [refused, dropped] = [use(0, 'r0', RESET), use(0, 'r0', { ...RESET, accepted: true })];
  passes(replies, [dropped], signalled('SIGKILL'));
  passes(replies, [refused], signalled('SIGTERM'));
  finds(replies, /dropped after SIGTERM/, [dropped], signalled('SIGTERM'));
  finds(replies, /running replica/, [refused]);
  finds(replies, /running replica/, [refused], signalled('SIGKILL', 50));
});

test('a refusal needs a reason', () => {
  const first = rotate(0, 'r0', 'r1');
  const stale = [first, rotate(20, 'r1', 'r2'), use(40, 'r0', REFUSED)];
  passes(signOuts, stale);
  passes(signOuts, [first, use(GRACE, 'r0', REFUSED), use(GRACE + 20, 'r1', REFUSED)]);
  passes(signOuts, [revoke(0, 'r0', 'refresh', UNAVAILABLE), use(20, 'r0', REFUSED)]);
  finds(signOuts, /\(r0\).* refused/, [first, use(GRACE - 100, 'r0', REFUSED)]);
  finds(signOuts, /\(r2\).* refused/, [...stale, use(60, 'r2', REFUSED)]);
  finds(signOuts, /refused/, [use(0, 'r0', REFUSED), revoke(20, 'r0', 'refresh')]);
  finds(signOuts, /refused/, [revoke(0, 'at', 'access'), use(20, 'r0', REFUSED)]);
  finds(signOuts, /refused/, [revoke(0, 'r9', 'refresh', { family: 'g' }), introspect(20, 'at', false)]);
  finds(signOuts, /refused/, [verify(0, 'at', false)]);
});

test('a token has one successor, for a limited time', () => {
  const first = rotate(0, 'r0', 'r1', { lost: true });
  passes(forks, [first, rotate(20, 'r0', 'r1', { end: 90 }), rotate(40, 'r1', 'r2')]);
  finds(forks, /second successor/, [first, rotate(20, 'r0', 'other')]);
  finds(forks, /same token/, [rotate(0, 'r0', 'r0')]);
  finds(forks, /after the grace/, [first, rotate(GRACE + 20, 'r0', 'r1')]);
  finds(forks, /after its successor/, [first, rotate(20, 'r1', 'r2'), rotate(40, 'r0', 'r1')]);
});

test('a revocation holds from its acknowledgement', () => {
  const ended = revoke(0, 'r0', 'refresh');
  passes(revocations, [ended, rotate(5, 'r0', 'r1')]);
  passes(revocations, [revoke(0, 'r0', 'refresh', UNAVAILABLE), rotate(20, 'r0', 'r1')]);
  passes(revocations, [revoke(0, 'at', 'access'), introspect(20, 'other', true)]);
  finds(revocations, /^refresh.* after revoke/, [ended, rotate(5, 'r0', 'r1'), rotate(20, 'r1', 'r2')]);
  finds(revocations, /^introspect/, [ended, introspect(20, 'at', true)]);
  finds(revocations, /^introspect/, [revoke(0, 'at', 'access'), introspect(20, 'at', true)]);
  const replayed = [rotate(0, 'r0', 'r1'), use(GRACE + 20, 'r0', REFUSED)];
  finds(revocations, /\(r1\).* after refresh/, [...replayed, rotate(GRACE + 40, 'r1', 'r2')]);
});

test('a verifier may lag by a second, or while its feed fails, and never forgets', () => {
  const [ended, outage, late] = [revoke(0, 'at', 'access'), feed(500, UNAVAILABLE), verify(2000, 'at', true)];
  passes(revocations, [ended, verify(900, 'at', true)]);
  passes(revocations, [ended, outage, late]);
  finds(revocations, /^verify.* after revoke/, [ended, late]);
  finds(revocations, /^verify.* after revoke/, [ended, outage, feed(1000), feed(1500), late]);
  finds(revocations, /^verify.* after verify/, [ended, verify(300, 'at', false), outage, late]);
});

test('a process must serve again after a fault, and end only when told', () => {
  const faults = [{ name: 'crash', start: 0, end: 100, running: ['a1'] }];
  const served = (at) => [call('ready', at), rotate(at, 'r0', 'r1')];
  passes(recovery, served(200), { faults });
  finds(recovery, /no successful refresh/, [call('ready', 200), use(200, 'r0', UNAVAILABLE)], { faults });
  finds(recovery, /no successful ready/, served(50), { faults });
  finds(recovery, /in time/, served(RECOVERY + 200), { faults });
  finds(recovery, /in time/, served(200), { faults: [...faults, { name: 'restart', start: 150 }] });
  finds(recovery, /by itself/, [], { processes: [{ name: 'a1', exitedAt: 5, code: 1 }] });
  const stopped = { name: 'a1', signal: 'SIGTERM', signalledAt: 0, exitedAt: 5 };
  passes(recovery, [], { processes: [{ ...stopped, code: 0 }] });
  finds(recovery, /code 0/, [], { processes: [{ ...stopped, code: 1 }] });
});

test('a fault that is missing, or that left no mark, fails the run', () => {
  const calm = RUNNING.map((process) => rotate(50, 'r0', 'r1', { process }));
  const processes = [{ name: 'a1', signalledAt: 70, closedAt: 80 }];
  for (const name of ['kill', 'crash', 'freeze', 'exhaust', 'rotate', 'restart']) {
    const fault = { name, start: 0, end: 100, running: RUNNING, target: 'a1', kid: 'new' };
    finds(bites, new RegExp(`${name} ran 0 times`), calm);
    finds(bites, new RegExp(`the ${name} at .* never`), calm, { faults: [fault, fault, fault], processes });
  }

  const faults = [{ name: 'freeze', start: 0, end: 100, running: RUNNING }];
  const refusals = RUNNING.map((process) => use(50, 'r0', { ...UNAVAILABLE, process }));
  finds(bites, /the freeze/, refusals.slice(1), { faults });
  assert.doesNotMatch(bites(history(refusals, { faults })).join(), /freeze/);
});

test('too little work, an early end, or a gap in the audit fails the run', () => {
  const signIn = call('sign-in', 0, { issued: { refresh: 'r0', access: 'at' } });
  const audited = { auditAt: 100 };
  finds(work, /only 1 sign-ins/, [signIn], audited);
  finds(work, /ended early: stuck/, [], { error: 'stuck' });
  finds(work, /no audit/, []);
  finds(work, /no verdict on sign-in/, [signIn, use(200, 'r0', UNAVAILABLE)], audited);
  finds(work, /no verdict on revoke/, [revoke(0, 'at', 'access'), introspect(200, 'at', false)], audited);
});

test('a secret in a log is named and not repeated, and an empty log proves nothing', () => {
  const secrets = new Map([['hunter2', "ada's password"]]);
  assert.deepEqual(leaks({ a1: 'ready', b1: '{"body":"password=hunter2"}', c1: '' }, secrets), [
    "the log of b1 has ada's password",
    'the log of c1 is empty',
  ]);
});
