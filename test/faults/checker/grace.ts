// The server decided at some moment between a call's start and its end, and a call without a success may still
// have used its token. So between "may be" and "surely is", either answer is right.
import type { Call } from '../history.ts';
import { GRACE } from '../limits.ts';
import { isHonoured, usesOf } from './terms.ts';

export const mayBeReplay = (family: Call[], call: Call) =>
  call.op === 'refresh' && usesOf(family, call.token).some(({ start }) => start + GRACE <= call.end);

export const isSurelyReplay = (family: Call[], call: Call) =>
  call.op === 'refresh' &&
  usesOf(family, call.token).some((use) => isHonoured(use) && use.end + GRACE < call.start);
