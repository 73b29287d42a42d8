import { UnavailableError } from '../errors.ts';
import { loggable, type Logger } from '../log.ts';
import type { Clock } from '../time.ts';
import type { Database, Transaction } from './database.ts';

export const BATCH_SIZE = 1000;
const PAUSE_BETWEEN_BATCHES_MS = 50;

export interface Job {
  name: string;
  /** Does one bounded batch, and says whether more may be waiting. */
  run(tx: Transaction, now: Date): Promise<boolean>;
}

/** A job that deletes a table's rows, a batch at a time. `expired` is like `due` in `batchJob`. */
export function sweep(table: string, expired: string): Job {
  return batchJob(`sweep ${table}`, table, expired, `delete from grantwell.${table}`);
}

/**
 * A job that runs `action`, a delete or update without its `where`, on a batch of the rows that are `due`. There,
 * `$1` is the time, and the first word is an indexed column: with a limit and no order, the planner would scan.
 */
export function batchJob(name: string, table: string, due: string, action: string): Job {
  const statement = `${action} where ctid = any (array(
    select ctid from grantwell.${table} where ${due} order by ${due.slice(0, due.indexOf(' '))} limit ${BATCH_SIZE} for update skip locked)) returning 1`;
  return { name, run: async (tx, now) => (await tx.query(statement, [now])).length === BATCH_SIZE };
}

/** Runs `work` again and again with a pause between, which `work` may set. Gives a function that stops it. */
export function repeat(pauseMs: number, work: () => Promise<unknown>): () => Promise<void> {
  let stopped = false;
  let running: Promise<unknown> = Promise.resolve();
  let timer: NodeJS.Timeout;
  const schedule = (delay: unknown) => {
    if (stopped) return;
    timer = setTimeout(
      () => {
        running = work().then(schedule);
      },
      typeof delay === 'number' ? delay : pauseMs,
    ).unref();
  };
  schedule(pauseMs);
  return async () => {
    stopped = true;
    clearTimeout(timer);
    await running;
  };
}

/** Runs one batch of each job that no other replica is running, and says whether more may be waiting. */
export async function runJobs(db: Database, jobs: Job[], clock: Clock, log: Logger): Promise<boolean> {
  let more = false;
  for (const job of jobs) {
    try {
      if (await db.transaction(async (tx) => (await tx.tryLock(job.name)) && job.run(tx, new Date(clock()))))
        more = true;
    } catch (error) {
      // The change log has reported the outage.
      if (error instanceof UnavailableError) return false;
      log.error({ job: job.name, ...loggable(error) }, 'a job failed');
    }
  }
  return more;
}

export function startJobs(db: Database, jobs: Job[], clock: Clock, log: Logger): () => Promise<void> {
  return repeat(5000, async () =>
    (await runJobs(db, jobs, clock, log)) ? PAUSE_BETWEEN_BATCHES_MS : undefined,
  );
}
