import type { History } from '../history.ts';
import { isSurelyReplay, mayBeReplay } from './grace.ts';
import { describe, familiesOf, isHonoured, isRefused, reaches, usesOfSuccessor } from './terms.ts';

/** A token is refused only if a client has asked for that, or was too late. */
export function signOuts({ calls }: History) {
  return familiesOf(calls).flatMap((family) => {
    const endings = family.filter((call) => call.op === 'revoke' || mayBeReplay(family, call));
    const isRightful = (call) =>
      endings.some((ending) => ending.start < call.end && reaches(ending, call)) ||
      (call.op === 'refresh' && usesOfSuccessor(family, call.token).some(({ start }) => start < call.end));
    return family
      .filter((call) => isRefused(call) && !isRightful(call))
      .map((call) => `${describe(call)} was refused, though nothing had ended it`);
  });
}

/** A token has one successor, and gives it only within the grace and while that successor is unused. */
export function forks({ calls }: History) {
  return familiesOf(calls).flatMap((family) => {
    const successors = new Map();
    return family
      .filter((call) => call.op === 'refresh' && isHonoured(call))
      .flatMap((call) => {
        const [successor, first] = [call.issued?.refresh, successors.get(call.token)];
        successors.set(call.token, first ?? successor);
        if (first && first !== successor)
          return `${describe(call)} gave a second successor: ${successor} after ${first}`;
        if (successor === call.token) return `${describe(call)} gave the same token back`;
        if (isSurelyReplay(family, call)) return `${describe(call)} succeeded after the grace`;
        if (usesOfSuccessor(family, call.token).some((use) => isHonoured(use) && use.end < call.start))
          return `${describe(call)} succeeded after its successor was used`;
        return [];
      });
  });
}
