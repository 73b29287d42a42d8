/** The names under which other systems keep each field, without case, spaces or punctuation. */
const NAMES = {
  id: ['id', 'userid', 'sub'],
  username: ['username', 'login'],
  name: ['name', 'fullname', 'displayname'],
  email: ['email', 'emailaddress'],
  email_verified: ['emailverified', 'emailconfirmed'],
  password_hash: ['passwordhash', 'password', 'hashedpassword', 'encryptedpassword', 'passworddigest'],
  roles: ['roles'],
  claims: ['claims'],
  disabled: ['disabled', 'isdisabled', 'blocked'],
  active: ['active', 'isactive', 'enabled', 'isenabled'],
  two_factor_enabled: ['twofactorenabled', 'mfaenabled', 'totpenabled', 'otprequiredforlogin'],
  locked: ['locked', 'islocked', 'islockedout'],
  locked_at: ['lockedat'],
  lockout_end: ['lockoutend', 'lockoutenddateutc'],
};

export type Field = keyof typeof NAMES;

const FIELDS = new Map(
  Object.entries(NAMES).flatMap(([field, names]) => names.map((name) => [name, field as Field] as const)),
);

export const fieldOf = (column: string): Field | undefined =>
  FIELDS.get(column.toLowerCase().replace(/[^\p{L}\d]/gu, ''));

export const isNull = (cell: string): boolean => /^(|NULL|\\N)$/.test(cell);

/** What a spreadsheet would run or turn into a number, a date or a flag, and what import would take for no value. */
const NEEDS_GUARD =
  /^'*([=+\-@\uff1d\uff0b\uff0d\uff20]|[(\p{Sc}]*[\d.,:/ -]+(e[+-]?\d+|[%)\p{Sc}]|[ap]m)?$|[\d ./-]*(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*[\d ,./-]*(?<=\d.*)$|(true|false|null|\\N)$)/iu;

/** Import takes a bare U+FFFD for a sign of a wrong encoding. Text that looks like its escape gets one more "u". */
const escape = (text: string): string => text.replace(/\\(u+fffd)/g, '\\u$1').replaceAll('\ufffd', '\\ufffd');

const unescape = (text: string): string =>
  text.replace(/\\u(u*fffd)/g, (_, rest: string) => (rest === 'fffd' ? '\ufffd' : `\\${rest}`));

/** A leading apostrophe keeps a cell text. `unguard` takes off only those that `guard` would have put on. */
export const guard = (text: string): string => (NEEDS_GUARD.test(text) ? "'" : '') + escape(text);

export function unguard(cell: string): string {
  const text = unescape(cell);
  return text.startsWith("'") && NEEDS_GUARD.test(text) ? text.slice(1) : text;
}
