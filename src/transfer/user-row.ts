// Turns the values of one row into a user.
import { containsHash, readHash } from '../accounts/hash-formats.ts';
import { type UserDefinition, userSchema } from '../accounts/user.ts';
import { InputError } from '../errors.ts';
import { parse } from '../input/parse.ts';
import { type Field, isNull } from './columns.ts';
import { parseJson, type Values } from './rows.ts';

export interface IncomingUser {
  definition: UserDefinition;
  hash: string | undefined;
  /** Why the user is disabled, although the old system did not call them so. */
  heldBack: string | undefined;
}

export function readUser(values: Values, now: Date): IncomingUser {
  const claims =
    typeof values.claims === 'string' ? (parseJson(values.claims) ?? values.claims) : values.claims;
  const roles = readRoles(values.roles);
  refuseStrayHash({ ...values, claims, roles: [values.roles, roles] });
  const [secondFactor, lockedOut] = [
    flag(values, 'two_factor_enabled'),
    isInFuture(values.lockout_end, now) || flag(values, 'locked') === true || values.locked_at !== undefined,
  ];
  const heldBack = secondFactor ? 'had a second factor' : lockedOut ? 'was locked out' : undefined;
  const [verified, disabled, active] = [
    flag(values, 'email_verified'),
    flag(values, 'disabled'),
    flag(values, 'active'),
  ];
  const fields = {
    id: identifier(values.id),
    username: identifier(values.username) ?? values.email,
    name: values.name,
    email: values.email,
    email_verified: verified === true && values.email !== undefined,
    roles,
    claims,
    disabled: disabled === true || active === false || heldBack !== undefined,
  };
  const definition = parse(
    userSchema,
    Object.fromEntries(Object.entries(fields).filter(([, value]) => value !== undefined)),
  );
  return { definition, hash: passwordHash(values.password_hash), heldBack };
}

/** In any other field a hash would be stored in clear, put into tokens, and quoted in messages. */
function refuseStrayHash(values: Values): void {
  for (const [field, value] of Object.entries(values)) {
    if (field !== 'password_hash' && holdsHash(value))
      throw new InputError(
        [field],
        'holds a password hash; check that the cells are under the right columns',
      );
  }
}

function holdsHash(value: unknown): boolean {
  // Not by recursion, as the value may be nested to any depth.
  const pending = [value];
  for (const each of pending) {
    if (typeof each === 'string' && containsHash(each)) return true;
    if (typeof each === 'object' && each !== null)
      for (const [key, inner] of Object.entries(each)) pending.push(key, inner);
  }
  return false;
}

function passwordHash(value: unknown): string | undefined {
  if (value === undefined) return undefined;
  if (typeof value !== 'string') throw new InputError(['password_hash'], 'must be text');
  readHash(value);
  return value;
}

const identifier = (value: unknown): unknown => (Number.isSafeInteger(value) ? String(value) : value);

function readRoles(value: unknown): unknown {
  if (typeof value !== 'string') return value;
  if (value.startsWith('[')) return parseJson(value) ?? value;
  // PostgreSQL writes an array in braces.
  const list = /^\{([^"]*)\}$/.exec(value)?.[1] ?? value;
  return list.startsWith('{') ? value : list.split(/[,;|]/).filter((role) => !isNull(role.trim()));
}

function flag(values: Values, field: Field): boolean | undefined {
  const value = values[field];
  if (value === undefined) return undefined;
  const text = typeof value === 'string' ? value : JSON.stringify(value);
  if (/^(-?1([.,]0+)?(e\+?0+)?|t|true|y|yes|wahr|ja)$/i.test(text)) return true;
  if (/^(0([.,]0+)?(e\+?0+)?|f|false|n|no|falsch|nein)$/i.test(text)) return false;
  throw new InputError([field], 'must be 1 or 0, or true or false');
}

const ISO_TIME =
  /^(\d{4}-\d\d-\d\d)(?:[T ](\d\d:\d\d(?::\d\d)?)(?:[.,]\d+)? ?(?:Z|UTC|([+-]\d\d):?(\d\d)?)?)?$/;

/** A time without a zone is UTC. Of a date in a local form only the year is certain, and mostly that decides. */
function isInFuture(value: unknown, now: Date): boolean {
  if (value === undefined) return false;
  const text = typeof value === 'string' ? value : '';
  if (text === 'infinity') return true;
  const [, date, time = '00:00', hours = '+00', minutes = '00'] = ISO_TIME.exec(text) ?? [];
  const end = date === undefined ? NaN : Date.parse(`${date}T${time}${hours}:${minutes}`);
  if (!Number.isNaN(end)) return end > now.getTime();

  const year = Number(/^\d\d?[./-]\d\d?[./-](\d{4})\b/.exec(text)?.[1] ?? now.getUTCFullYear());
  if (year !== now.getUTCFullYear()) return year > now.getUTCFullYear();
  throw new InputError(['lockout_end'], 'must be a time such as 2030-01-31 12:00:00 +00:00');
}
