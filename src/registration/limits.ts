import type { RateLimit } from '../accounts/throttle.ts';
import type { Sql } from '../db/database.ts';
import { HOUR, MINUTE } from '../time.ts';

export const PER_NETWORK = { requests: 60, seconds: 10 * MINUTE };
export const OVERALL = { requests: 2000, seconds: HOUR };

/** Each has its own counts. */
type Kind = 'registration' | 'registration update' | 'new document' | 'known document';

export const limitNetwork = (rateLimit: RateLimit, what: Kind, address: string): Promise<void> =>
  rateLimit({ what, address }, PER_NETWORK.requests, PER_NETWORK.seconds);

/** In a transaction, only what commits is counted. All such transactions queue on one row, so call it last. */
export const limitOverall = (rateLimit: RateLimit, what: Kind, tx?: Sql): Promise<void> =>
  rateLimit({ what }, OVERALL.requests, OVERALL.seconds, tx);
