import { megabytes, milliseconds, whole } from '../support/table.ts';

const cpu = (microseconds) => (Number.isNaN(microseconds) ? 'unknown' : `${whole(microseconds)} µs`);

/** A table's columns for a summary of rounds. */
export const loadColumns = ({ rate, slowest, fastest, p50, p99, peakRss, serverCpu, databaseCpu }) => ({
  'Replies/s': whole(rate),
  Range: `${whole(slowest)}-${whole(fastest)}`,
  p50: milliseconds(p50),
  p99: milliseconds(p99),
  'Peak RSS': megabytes(peakRss),
  'CPU/reply': cpu(serverCpu),
  'PostgreSQL CPU/reply': cpu(databaseCpu),
});
