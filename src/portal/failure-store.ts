import { sweep } from '../db/jobs.ts';

export const sweepFailures = sweep('client_failures', `last_at < $1::timestamptz - interval '7 days'`);
