import { z } from 'zod';
import { DAY, HOUR, MINUTE } from '../time.ts';

/** One line of text that PostgreSQL can store and a terminal can show. */
export const line = (max: number) =>
  z
    .string()
    .trim()
    .min(1)
    // Later steps can take time by the square of the length, and would run even on a text that is refused.
    .max(max, { abort: true })
    .refine(
      (value) => !/[\p{Cc}\p{Cs}\u202a-\u202e\u2066-\u2069]/u.test(value),
      'must not contain control characters',
    );

/** A list in which repeats count once. */
export const setOf = <Item extends z.ZodType>(item: Item, max: number) =>
  z
    .array(item)
    .max(max)
    .overwrite((items) => [...new Set(items)]);

/** For a name that stands in a URL's path, where these two mean something else. */
export const NO_DOT_SEGMENT = [
  (name: string) => name !== '.' && name !== '..',
  'must not be "." or ".."',
] as const;

/** Roles are compared exactly, and systems spell one "é" in two ways. */
export const role = line(64)
  .normalize('NFC')
  .refine(...NO_DOT_SEGMENT);

/** RFC 6749 §3.3. */
export const scopeName = z
  .string()
  .max(128)
  .regex(/^[\x21\x23-\x5b\x5d-\x7e]+$/, 'must be ASCII without spaces, quotes or backslashes');

/** RFC 6749 appendix A.2. */
export const sharedSecret = z
  .string()
  .min(16)
  .max(512)
  .regex(/^[\x20-\x7e]+$/, 'must be printable ASCII on one line');

const UNITS = { d: DAY, h: HOUR, m: MINUTE, s: 1 };

/** `90s`, `10m`, `12h`, `30d` or a number of seconds. Gives seconds. */
export const duration = (min: number, max: number) =>
  z
    .union([z.string(), z.number()], { error: 'must be a duration such as 90s, 10m, 12h or 30d' })
    .transform((value, ctx) => {
      const match = /^(\d+) ?([dhms])?$/.exec(String(value).trim());
      const seconds = Number(match?.[1]) * UNITS[(match?.[2] ?? 's') as keyof typeof UNITS];
      if (!match) ctx.addIssue('must be a duration such as 90s, 10m, 12h or 30d');
      else if (seconds < min || seconds > max)
        ctx.addIssue(`must be from ${formatDuration(min)} to ${formatDuration(max)}`);
      return seconds;
    });

export function formatDuration(seconds: number): string {
  const [unit, size] = Object.entries(UNITS).find(([, size]) => seconds >= size && seconds % size === 0) ?? [
    's',
    1,
  ];
  return `${seconds / size}${unit}`;
}

export const words = (text: string): string[] => [...new Set(text.split(/\s+/).filter(Boolean))];

export const jsonBytes = (value: unknown): number => Buffer.byteLength(JSON.stringify(value));
