import { setTimeout as sleep } from 'node:timers/promises';
import type { Sql } from '../db/database.ts';
import { errorMessage } from '../errors.ts';
import type { Logger } from '../log.ts';
import { addFailures, type Failure, MAX_FAILURES } from './failure-store.ts';

const PAUSE_MS = 500;
/** Apps in one batch. Ids that may be made up get only the first few places. */
const ROOM = { known: 200, unknown: 20 };

export type NoteFailure = (failure: Omit<Failure, 'count'>, app: keyof typeof ROOM) => void;

/**
 * Anyone who knows a client id can cause failures. So they are counted in memory and written in batches of a
 * bounded size, on one connection, with a pause after each. What does not fit is dropped.
 */
export function createFailureLog(sql: Sql, log: Logger): NoteFailure {
  const waiting = new Map<string, Map<string, Failure>>();
  let writing = false;

  async function drain(): Promise<void> {
    writing = true;
    while (waiting.size > 0) {
      const batch = [...waiting.values()].flatMap((kinds) => [...kinds.values()]);
      waiting.clear();
      await addFailures(sql, batch).catch((error: unknown) => {
        log.warn(
          { error: errorMessage(error) },
          'failed requests could not be recorded for their developers',
        );
      });
      await sleep(PAUSE_MS, undefined, { ref: false });
    }
    writing = false;
  }

  return (failure, app) => {
    const kinds = waiting.get(failure.client_id) ?? new Map<string, Failure>();
    const key = `${failure.endpoint} ${failure.error} ${failure.cause}`;
    const count = kinds.get(key)?.count ?? 0;
    if (kinds.size === 0 ? waiting.size >= ROOM[app] : count === 0 && kinds.size >= MAX_FAILURES) return;
    waiting.set(failure.client_id, kinds.set(key, { ...failure, count: count + 1 }));
    if (!writing) void drain();
  };
}
