import type { Call, History } from '../history.ts';
import { FEED_DELAY, VERIFIER_TIMEOUT } from '../limits.ts';
import { isSurelyReplay } from './grace.ts';
import { describe, familiesOf, isHonoured, isRefused, reaches } from './terms.ts';

/** The revocations that the server has confirmed. To refuse a replay is to confirm that its family has ended. */
export const acknowledged = (family: Call[]) =>
  family.filter((call) =>
    call.op === 'revoke' ? call.status === 200 : isRefused(call) && isSurelyReplay(family, call),
  );

export function revocations({ calls }: History) {
  const fetches = calls.filter(({ op }) => op === 'feed');

  return familiesOf(calls).flatMap((family) => {
    const endings = acknowledged(family);

    function knownBy(call: Call) {
      const ended = (time) => endings.find((ending) => ending.end < time && reaches(ending, call));
      if (call.op !== 'verify') return ended(call.start);
      const refusal = family.find(
        (each) =>
          each.op === 'verify' && each.token === call.token && isRefused(each) && each.end < call.start,
      );
      return refusal ?? (mayBeCutOff(fetches, call) ? undefined : ended(call.start - FEED_DELAY));
    }

    return family.filter(isHonoured).flatMap((call) => {
      const ending = knownBy(call);
      return ending ? `${describe(call)} succeeded after ${describe(ending)}` : [];
    });
  });
}

/**
 * A verifier keeps its last list while the feed fails. It fetches one page at a time, so it has surely taken in a
 * good page only once it has asked for the next.
 */
function mayBeCutOff(fetches: Call[], call: Call) {
  const latest = fetches.filter(({ start }) => start < call.start).slice(-2);
  const meanwhile = fetches.filter(({ start }) => start >= call.start && start < call.end);
  // The verifier's clock starts before the recorded one.
  const failed = ({ status, start, end }) => status !== 200 || end - start > VERIFIER_TIMEOUT / 2;
  return [...latest, ...meanwhile].some(failed);
}
