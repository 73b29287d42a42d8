import { resolve } from 'node:path';

const { env } = process;

function positive(name, fallback, most = 600) {
  const value = Number(env[name] || fallback);
  if (!(value > 0 && value <= most)) throw new Error(`${name} must be a number above 0, and at most ${most}`);
  return value;
}

export const ROUND_SECONDS = positive('BENCH_SECONDS', 2);
export const ROUNDS = Math.ceil(positive('BENCH_ROUNDS', 5));
export const SOAK_MINUTES = positive('BENCH_SOAK_MINUTES', 10);
export const USERS = Math.ceil(positive('BENCH_USERS', 100_000, 1_000_000));
export const PROFILE_DIR = env.BENCH_PROFILE_DIR ? resolve(env.BENCH_PROFILE_DIR) : undefined;
