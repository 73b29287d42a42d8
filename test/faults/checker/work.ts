import type { Call, History } from '../history.ts';
import { isSurelyReplay } from './grace.ts';
import { acknowledged } from './revocations.ts';
import { describe, familiesOf, isHonoured, isRefused, reaches, usesOf } from './terms.ts';

const isRotation = (call: Call) => call.op === 'refresh' && isHonoured(call);
const elsewhere = (call: Call, family: Call[]) =>
  usesOf(family, call.token).filter(({ process }) => process !== call.process);

/** The least that a run must have of each, well under what a slow machine does. */
const QUOTAS = {
  'sign-ins': [30, ({ op, status }) => op === 'sign-in' && status === 200],
  refreshes: [200, isRotation],
  'refreshes that raced on two replicas': [
    40,
    (call, family) =>
      isRotation(call) &&
      elsewhere(call, family).some((use) => isRotation(use) && use.start < call.end && call.start < use.end),
  ],
  'retries after a lost success': [
    10,
    (call, family) => isRotation(call) && elsewhere(call, family).some((use) => use.lost && isRotation(use)),
  ],
  'replays after the grace': [1, (call, family) => isRefused(call) && isSurelyReplay(family, call)],
  revocations: [25, ({ op, status }) => op === 'revoke' && status === 200],
  'active introspections': [25, (call) => call.op === 'introspect' && isHonoured(call)],
  'inactive introspections': [25, (call) => call.op === 'introspect' && isRefused(call)],
  'tokens that the verifier accepted': [25, (call) => call.op === 'verify' && isHonoured(call)],
  'tokens that the verifier knew as revoked': [25, (call) => call.op === 'verify' && isRefused(call)],
};

export function tally({ calls }: History) {
  const families = familiesOf(calls);
  return Object.entries(QUOTAS).map(([what, [least, counts]]) => ({
    what,
    least,
    count: families.flatMap((family) => family.filter((call) => counts(call, family))).length,
  }));
}

export function work(history: History) {
  const shortfalls = tally(history)
    .filter(({ count, least }) => count < least)
    .map(({ what, count, least }) => `only ${count} ${what}, not ${least}`);
  return [...(history.error ? [`the run ended early: ${history.error}`] : shortfalls), ...unaudited(history)];
}

/** A lost write shows only if somebody asks again. */
function unaudited({ calls, auditAt }: History) {
  if (auditAt === undefined) return ['there was no audit'];
  return familiesOf(calls).flatMap((family) => {
    const verdicts = family.filter((call) => call.start >= auditAt && (isHonoured(call) || isRefused(call)));
    const signIn = family.find(({ op, issued }) => op === 'sign-in' && issued);
    const unasked = acknowledged(family).filter((ending) =>
      ['introspect', 'verify'].some(
        (op) => !verdicts.some((call) => call.op === op && reaches(ending, call)),
      ),
    );
    if (signIn && !verdicts.some(({ op }) => op === 'refresh')) unasked.push(signIn);
    return unasked.map((call) => `the audit got no verdict on ${describe(call)}`);
  });
}
