import { createHash } from 'node:crypto';
import fc from 'fast-check';

const { PROPERTY_SEED, PROPERTY_SCALE } = process.env;
const [seed, scale] = [Number(PROPERTY_SEED || 9700), Number(PROPERTY_SCALE || 1)];
if (!Number.isInteger(seed) || !(scale >= 1))
  throw new Error('PROPERTY_SEED must be a whole number, and PROPERTY_SCALE at least 1');

export const isUsualSeed = !PROPERTY_SEED;

/** fast-check's options for so many runs. Properties that share a generator differ by their `name`. */
export const runs = (count, name = '') => ({
  seed: (seed + (name && fc.hash(name))) | 0,
  numRuns: Math.ceil(count * scale),
});

const AWKWARD = [
  ...[
    '',
    ' ',
    '\0',
    'a\0b',
    '\r\nX-Added: 1',
    '\t',
    '\x7f',
    '\ud800',
    '\udc00x',
    '\ufeff',
    '\ufffd',
    '\u202e',
  ],
  ...['İ', 'ß', 'ﷺ', '😀', 'e\u0301', '\u2028', '\u00a0', '\u200b', 'ü'.repeat(300), 'ﷺ'.repeat(250)],
  ...[
    '%',
    '%00',
    '%ff',
    '%ed%a0%80',
    '+',
    '&',
    '=',
    '#',
    '?',
    '/',
    '//',
    '\\',
    '..',
    ':',
    ';',
    ',',
    '*',
    '@',
    '_',
  ],
  ...['"', "'", '`', '<b>', '{', '}', '[', ']', '{}', '[]', '[null]', '{"a":"\\u0000"}', '${', '$&', '$1'],
  ...[
    '__proto__',
    'constructor',
    'toString',
    'length',
    'null',
    'undefined',
    'true',
    'false',
    'NaN',
    'Infinity',
  ],
  ...[
    '0',
    '-1',
    '1',
    '0.5',
    '1e400',
    '2147483648',
    '9007199254740993',
    '9223372036854775808',
    '9'.repeat(400),
  ],
  ...['0s', '1s', '3650d', '99999999999d', '0000-01-01T00:00:00Z', '9999-12-31T23:59:59-23:59', '2030-02-30'],
  ...[
    '00000000-0000-0000-0000-000000000000',
    'e30.e30.',
    'bnVsbA.bnVsbA.AA',
    'AA',
    'urn:x',
    'x:',
    'http://[',
  ],
  ...[
    'x'.repeat(43),
    'x'.repeat(255),
    'x'.repeat(1999),
    'x'.repeat(4200),
    '['.repeat(1500) + ']'.repeat(1500),
  ],
];

const NOISE = createHash('shake256', { outputLength: 2250 }).digest('base64url');

/** Text that a parser, a header, a URL or PostgreSQL may choke on. */
export const hostileText = fc.oneof(
  { weight: 6, arbitrary: fc.constantFrom(...AWKWARD) },
  { weight: 1, arbitrary: fc.string() },
  { weight: 1, arbitrary: fc.string({ unit: 'binary' }) },
  // Unlike a repeated letter, it stays too long for an index after PostgreSQL has compressed it.
  { weight: 1, arbitrary: fc.integer({ min: 100, max: 3000 }).map((length) => NOISE.slice(0, length)) },
);

const scalar = fc.oneof(
  { weight: 2, arbitrary: hostileText },
  { weight: 1, arbitrary: fc.constantFrom(null, true, false, 0, -1, 1, 0.5, 2 ** 31, 2 ** 53, 1e308) },
);

export const hostileJson = fc.oneof(
  { weight: 4, arbitrary: scalar },
  { weight: 1, arbitrary: fc.array(scalar, { maxLength: 3 }) },
  { weight: 1, arbitrary: fc.dictionary(hostileText, scalar, { maxKeys: 2, noNullPrototype: true }) },
  { weight: 1, arbitrary: fc.constantFrom([[]], [{}], { toString: 1 }, { length: 1e9 }, { keys: [null] }) },
);

/** Any place in a list or a text, given its length. Unlike `fc.nat`, it does not favour the first. */
export const place = fc.noBias(fc.nat(9999));
export const pick = (list, at) => list[at % list.length];

/** Replaces a few characters of a text. */
export const splice = fc.record({ at: place, cut: fc.constantFrom(0, 0, 1, 3, 9999), text: hostileText });

export function spliced(good, { at, cut, text }) {
  const start = at % (good.length + 1);
  return good.slice(0, start) + text + good.slice(start + cut);
}

/** One of the good texts, with up to three splices. */
export const damagedText = (...good) =>
  fc
    .tuple(fc.constantFrom(...good), fc.array(splice, { minLength: 1, maxLength: 3 }))
    .map(([text, splices]) => splices.reduce(spliced, text));

const pathsOf = (value) =>
  typeof value === 'object' && value !== null
    ? [[], ...Object.keys(value).flatMap((key) => pathsOf(value[key]).map((path) => [key, ...path]))]
    : [[]];

/** Replaces, splices or removes one part of a JSON value, at any depth. */
export const damage = fc.record({
  at: place,
  how: fc.oneof(fc.record({ value: hostileJson }), fc.record({ splice }), fc.record({ key: hostileText })),
});

export function damaged(good, { at, how }) {
  function change(value, [key, ...rest]) {
    if (key === undefined) {
      if ('value' in how) return how.value;
      if (how.splice) return typeof value === 'string' ? spliced(value, how.splice) : undefined;
      return value?.constructor === Object
        ? { ...value, [how.key]: Object.values(value)[0] ?? 'x' }
        : undefined;
    }
    const changed = change(value[key], rest);
    return Array.isArray(value) ? value.with(Number(key), changed ?? null) : { ...value, [key]: changed };
  }
  return change(good, pick(pathsOf(good), at));
}

/** One of the good values with up to two damages, as `JSON.parse` would give it. */
export const damagedJson = (...good) =>
  fc
    .tuple(fc.constantFrom(...good), fc.array(damage, { minLength: 1, maxLength: 2 }))
    .map(([value, damages]) => JSON.parse(JSON.stringify(damages.reduce(damaged, value) ?? null)));
