// The password hashes that can be imported. Each is checked by the library that owns its algorithm.
import { pbkdf2, scrypt, type ScryptOptions, timingSafeEqual } from 'node:crypto';
import { promisify } from 'node:util';
import { verify as verifyArgon2 } from '@node-rs/argon2';
import { InputError } from '../errors.ts';

export type CheckPassword = (password: string) => Promise<boolean>;

// Anyone can make the server pay a user's cost, so it stays within a few seconds and 256 MiB.
const MAX_MEMORY = 256 * 1024 * 1024;
const MAX_MEMORY_PASSED = 4 * MAX_MEMORY;
const MAX_BCRYPT_COST = 15;
const MAX_PBKDF2_ROUNDS = 5_000_000;
const MAX_LENGTH = 512;

const DIGEST_BYTES = { sha1: 20, sha256: 32, sha512: 64 };
type Digest = keyof typeof DIGEST_BYTES;

function demand(condition: boolean, problem: string): asserts condition {
  if (!condition) throw new InputError(['password_hash'], problem);
}

const DAMAGED = 'is cut short or damaged';
const tooCostly = (algorithm: string) => `has ${algorithm} cost that is too high to check at a sign-in`;

/** With or without padding, and with passlib's "." for "+". */
function base64(text: string): Buffer {
  const plain = text.replaceAll('.', '+').replace(/=+$/, '');
  const bytes = Buffer.from(plain, 'base64');
  demand(bytes.toString('base64').replace(/=+$/, '') === plain, DAMAGED);
  return bytes;
}

function byPbkdf2(digest: Digest, rounds: number, salt: Buffer, key: Buffer): CheckPassword {
  demand(rounds >= 1 && key.length >= 16, DAMAGED);
  demand(rounds * Math.ceil(key.length / DIGEST_BYTES[digest]) <= MAX_PBKDF2_ROUNDS, tooCostly('a PBKDF2'));
  return async (password) =>
    timingSafeEqual(key, await promisify(pbkdf2)(password, salt, rounds, key.length, digest));
}

function byScrypt(N: number, r: number, p: number, salt: Buffer, key: Buffer): CheckPassword {
  demand(
    128 * N * r <= MAX_MEMORY && 128 * N * r * p <= MAX_MEMORY_PASSED && r * p <= 1024,
    tooCostly('a scrypt'),
  );
  // RFC 7914 §2.
  demand(N > 1 && (N & (N - 1)) === 0 && N < 2 ** (16 * r) && p >= 1 && key.length >= 16, DAMAGED);
  const derive = promisify<string, Buffer, number, ScryptOptions, Buffer>(scrypt);
  return async (password) =>
    timingSafeEqual(key, await derive(password, salt, key.length, { N, r, p, maxmem: 2 * MAX_MEMORY }));
}

function byArgon2(variant: string, version: string, costs: string, salt: string, key: string): CheckPassword {
  const cost = (name: string) => Number(new RegExp(`\\b${name}=(\\d+)`).exec(costs)?.[1]);
  const [m, t, p] = [cost('m'), cost('t'), cost('p')];
  // RFC 9106 §3.1.
  demand(t >= 1 && p >= 1 && m >= 8 * p && base64(salt).length >= 8 && base64(key).length >= 16, DAMAGED);
  demand(base64(salt).length <= 48 && base64(key).length <= 64, 'has a salt over 48 bytes or a key over 64');
  demand(m * 1024 <= MAX_MEMORY && m * 1024 * t <= MAX_MEMORY_PASSED && p <= 64, tooCostly('an Argon2'));
  const standard = `$${variant}$v=${version}$m=${m},t=${t},p=${p}$${salt}$${key}`;
  return (password) => verifyArgon2(standard, password);
}

const BCRYPT_DIGITS = './ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789';

/** The last digit of a salt or a key has bits to spare. Some libraries leave them set, and ours then matches nothing. */
function clearSpareBits(digits: string, count: number): string {
  const last = BCRYPT_DIGITS.indexOf(digits.slice(-1));
  return digits.slice(0, -1) + BCRYPT_DIGITS.charAt((last >> count) << count);
}

function byBcrypt(hash: string, cost: number): CheckPassword {
  demand(cost >= 4 && hash.length === 60, DAMAGED);
  demand(cost <= MAX_BCRYPT_COST, tooCostly('a bcrypt'));
  const standard = clearSpareBits(hash.slice(0, 29), 4) + clearSpareBits(hash.slice(29), 2);
  return async (password) => (await import('@node-rs/bcrypt')).verify(password, standard);
}

/** V2 is 0, a salt and a key. V3 is 1, then the function, the rounds and the salt's length, a salt and a key. */
function byAspNetIdentity(bytes: Buffer): CheckPassword {
  if (bytes[0] === 0) {
    demand(bytes.length === 49, DAMAGED);
    return byPbkdf2('sha1', 1000, bytes.subarray(1, 17), bytes.subarray(17));
  }
  demand(bytes.length >= 13, DAMAGED);
  const digest = (['sha1', 'sha256', 'sha512'] as const)[bytes.readUInt32BE(1)];
  const keyStart = 13 + bytes.readUInt32BE(9);
  demand(digest !== undefined && keyStart >= 29, DAMAGED);
  return byPbkdf2(digest, bytes.readUInt32BE(5), bytes.subarray(13, keyStart), bytes.subarray(keyStart));
}

const text = (salt: string) => Buffer.from(salt);
const hex = (key: string) => Buffer.from(key, 'hex');

const FORMATS: [RegExp, (...parts: string[]) => CheckPassword][] = [
  [
    /^(?:argon2)?\$(argon2(?:id|i|d))\$v=(16|19)\$((?:[mtp]=\d+,?){3})\$([A-Za-z\d+/]+)\$([A-Za-z\d+/]+)$/,
    byArgon2,
  ],
  [/^(?:bcrypt\$)?(\$2[aby]\$(\d\d)\$[./A-Za-z\d]+)$/, (hash, cost) => byBcrypt(hash, Number(cost))],
  [/^(A[A-Za-f][A-Za-z\d+/]{30,}={0,2})$/, (all) => byAspNetIdentity(base64(all))],

  // PHC strings and passlib.
  [
    /^\$scrypt\$ln=(\d+),r=(\d+),p=(\d+)\$([^$]+)\$([^$]+)$/,
    (ln, r, p, salt, key) => byScrypt(2 ** Number(ln), Number(r), Number(p), base64(salt), base64(key)),
  ],
  [
    /^\$pbkdf2(?:-(sha1|sha256|sha512))?\$(?:i=)?(\d+)(?:,l=\d+)?\$([^$]+)\$([^$]+)$/,
    (digest, rounds, salt, key) =>
      byPbkdf2((digest || 'sha1') as Digest, Number(rounds), base64(salt), base64(key)),
  ],

  // Django.
  [
    /^scrypt\$(\d+)\$([^$]+)\$(\d+)\$(\d+)\$([^$]+)$/,
    (N, salt, r, p, key) => byScrypt(Number(N), Number(r), Number(p), text(salt), base64(key)),
  ],
  [
    /^pbkdf2_(sha1|sha256|sha512)\$(\d+)\$([^$]+)\$([^$]+)$/,
    (digest, rounds, salt, key) => byPbkdf2(digest as Digest, Number(rounds), text(salt), base64(key)),
  ],

  // Werkzeug.
  [
    /^scrypt:(\d+):(\d+):(\d+)\$([^$]+)\$((?:[\da-f]{2})+)$/,
    (N, r, p, salt, key) => byScrypt(Number(N), Number(r), Number(p), text(salt), hex(key)),
  ],
  [
    /^pbkdf2:(sha1|sha256|sha512):(\d+)\$([^$]+)\$((?:[\da-f]{2})+)$/,
    (digest, rounds, salt, key) => byPbkdf2(digest as Digest, Number(rounds), text(salt), hex(key)),
  ],
];

/** Throws an `InputError`, which never quotes the hash, if it is unknown, damaged or too costly. */
export function readHash(hash: string): CheckPassword {
  for (const [pattern, read] of hash.length <= MAX_LENGTH ? FORMATS : []) {
    const parts: (string | undefined)[] | undefined = pattern.exec(hash)?.slice(1);
    if (parts) return read(...parts.map((part) => part ?? ''));
  }
  throw new InputError(['password_hash'], 'is no ASP.NET Identity, bcrypt, Argon2, scrypt or PBKDF2 hash');
}

const HASH_MARKS = [
  /\$2[abxy]?\$\d\d\$|\$argon2(id|i|d)\$|\$scrypt\$|\$pbkdf2(-sha\d+)?\$/,
  /pbkdf2[_:]sha\d+[$:]\d|scrypt[$:]\d+[$:]/,
  // What is left of an Argon2 or scrypt string that was split at its commas.
  /\b[mtp]=\d+\$[^$]{8,}\$/,
  // crypt(3) and phpass, which cannot be imported and are as secret.
  /\$(1|5|6|7|y|apr1|P|H)\$[\w./=$]{20}/,
  // ASP.NET Identity V3 and V2, but not in the middle of other base64.
  /(?<![A-Za-z\d+/])(AQAAAA[AEI]A[A-Za-z\d+/]{24}|A[A-P][A-Za-z\d+/]{64}==)/,
];

/** Wider than `readHash`: it also finds a hash that is damaged, too costly or amid other text. */
export const containsHash = (text: string): boolean => HASH_MARKS.some((mark) => mark.test(text));

/** bcrypt reads 72 bytes. A longer password that matches may end in a typing error. */
export const provesAllOf = (hash: string, password: string): boolean =>
  !/^(bcrypt\$)?\$2/.test(hash) || Buffer.byteLength(password) < 72;
