import type { Sql } from '../db/database.ts';
import { type Clock, MINUTE } from '../time.ts';
import { writeLastUse } from './use-store.ts';

/** Notes that a client got a token, at most once a minute, and without holding the request up. */
export function createUseNoter(sql: Sql, clock: Clock): (clientId: string) => void {
  const noted = new Set<string>();
  let since = clock();
  return (clientId) => {
    const now = clock();
    if (now - since >= MINUTE * 1000) {
      noted.clear();
      since = now;
    }
    if (noted.has(clientId)) return;
    noted.add(clientId);
    writeLastUse(sql, clientId, new Date(now)).catch(() => noted.delete(clientId));
  };
}
