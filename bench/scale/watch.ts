// Unlike pg_stat_user_tables, this view is current at once and has only the connection's own work.
const COUNTS = `select relname, seq_scan::int, seq_tup_read::int from pg_stat_xact_user_tables order by relid`;

/**
 * A database that tells `report` of each statement and the sequential `scans` it made, those of its foreign keys
 * too. A lone statement gets a transaction, in which the counters can be read around it.
 */
export function watchScans(db, report) {
  function watch(tx) {
    let queue = Promise.resolve();
    async function run(statement, values) {
      const before = await tx.query(COUNTS);
      const rows = await tx.query(statement, values);
      const scans = (await tx.query(COUNTS)).flatMap(({ relname, seq_scan, seq_tup_read }, i) =>
        seq_scan > before[i].seq_scan
          ? [{ table: relname, read: seq_tup_read - before[i].seq_tup_read }]
          : [],
      );
      report({ text: statement.text ?? statement, scans });
      return rows;
    }
    function query(statement, values) {
      const result = queue.then(() => run(statement, values));
      queue = result.then(
        () => undefined,
        () => undefined,
      );
      return result;
    }
    return { ...tx, query };
  }
  const transaction = (work, ...options) => db.transaction((tx) => work(watch(tx)), ...options);
  return {
    ...db,
    transaction,
    query: (statement, values) => transaction((tx) => tx.query(statement, values)),
  };
}
