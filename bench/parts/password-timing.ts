import assert from 'node:assert/strict';
import { openConnection } from '../load/connection.ts';
import { expectReply } from '../load/replies.ts';
import { signInRequest } from '../load/requests.ts';
import { startGrantwell } from '../servers/grantwell.ts';
import { PASSWORD, USERNAMES } from '../servers/workload.js';
import { inTurn, median, quantile } from '../support/statistics.ts';
import { milliseconds, printTable, ratio } from '../support/table.ts';

// Each try has an address of its own (RFC 5737) and the names take turns, which keeps under every limit of
// the throttle. Unknown names repeat as the known ones do, so both cause the same writes to its counters.
const WARM_UP = 24;
const TRIES = 200;
const KINDS = [
  { kind: 'known', names: USERNAMES, network: '192.0.2' },
  { kind: 'unknown', names: USERNAMES.map((name) => name.replace('user', 'none')), network: '198.51.100' },
];

export const title = `Time to refuse a wrong password: ${TRIES} tries of each kind, interleaved`;

export async function run({ postgres }) {
  const server = await startGrantwell(postgres, { GRANTWELL_TRUST_PROXY: '1' });
  using connection = await openConnection(server);
  // Were the known names not known, the two kinds would match for no good reason.
  for (const name of USERNAMES) expectReply(await connection.send(signInRequest(server, name, PASSWORD)));

  const times = { known: [], unknown: [] };
  for (let i = 0; i < WARM_UP + TRIES; i++) {
    for (const { kind, names, network } of inTurn(KINDS, i)) {
      const from = { 'X-Forwarded-For': `${network}.${i + 1}` };
      const reply = await connection.send(
        signInRequest(server, names[i % names.length], 'a wrong password', from),
      );
      assert.equal(expectReply(reply, 400).error, 'invalid_grant');
      if (i >= WARM_UP) times[kind].push(reply.ms);
    }
  }

  printTable(
    KINDS.map(({ kind }) => ({
      Name: kind,
      p25: milliseconds(quantile(times[kind], 0.25), 2),
      Median: milliseconds(median(times[kind]), 2),
      p75: milliseconds(quantile(times[kind], 0.75), 2),
      'To known': ratio(median(times[kind]), median(times.known)),
    })),
  );
}
