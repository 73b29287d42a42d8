// The most that a password grant could do: one Argon2id check a request, against the hash in HASH.
import { availableParallelism } from 'node:os';
import { verify } from '@node-rs/argon2';
import pLimit from 'p-limit';
import { listen } from './listen.js';
import { PASSWORD } from './workload.js';

const { HASH, UV_THREADPOOL_SIZE } = process.env;
/** As in src/accounts/passwords.ts. */
const hashing = pLimit(Math.max(1, Math.min(availableParallelism(), (Number(UV_THREADPOOL_SIZE) || 4) - 1)));

await listen(() => (req, res) => {
  req
    .resume()
    .on('end', async () => res.end(JSON.stringify({ matches: await hashing(verify, HASH, PASSWORD) })));
});
