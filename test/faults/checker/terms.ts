import type { Call } from '../history.ts';

export const seconds = (ms: number) => `${(ms / 1000).toFixed(3)} s`;

/** Enough to find the call in the history. */
export function describe({ op, family, token, process, start }: Call) {
  const subject = [op, family && `of ${family}`, token && `(${token})`, process && `on ${process}`];
  return `${subject.filter(Boolean).join(' ')} at ${seconds(start)}`;
}

export const familiesOf = (calls: Call[]) => [
  ...Map.groupBy(
    calls.filter(({ family }) => family),
    ({ family }) => family,
  ).values(),
];

export const isHonoured = ({ op, status, active }: Call) =>
  status === 200 && (op === 'refresh' || active === true);

export const isRefused = ({ op, status, error, active }: Call) =>
  (op === 'refresh' && status === 400 && error === 'invalid_grant') ||
  (op === 'introspect' && status === 200 && active === false) ||
  (op === 'verify' && error === 'token_revoked');

export const usesOf = (family: Call[], token?: string) =>
  family.filter((call) => call.op === 'refresh' && call.token === token);

/** The refreshes that sent a successor of this token. */
export function usesOfSuccessor(family: Call[], token?: string) {
  const successors = new Set(usesOf(family, token).flatMap(({ issued }) => issued?.refresh ?? []));
  return family.filter((call) => call.op === 'refresh' && successors.has(call.token));
}

/** Whether `ending`, a revocation or a replay, reaches the token of `call`, which is of the same family. */
export const reaches = (ending: Call, call: Call) => ending.kind === 'refresh' || ending.token === call.token;
