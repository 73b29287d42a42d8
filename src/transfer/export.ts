import { stringify } from 'csv-stringify/sync';
import { unsealHash } from '../accounts/passwords.ts';
import type { Users } from '../accounts/users.ts';
import type { Actor } from '../audit/actor.ts';
import { auditAlone } from '../audit/audit-store.ts';
import type { Database } from '../db/database.ts';
import type { Vault } from '../keys/vault.ts';
import { guard } from './columns.ts';

const COLUMNS = ['id', 'username', 'name', 'email', 'email_verified', 'roles', 'claims', 'disabled'] as const;

export interface ExportOptions {
  format: 'csv' | 'jsonl';
  withPasswordHashes: boolean;
}

/** Import takes U+FFFD, unescaped, for a sign of a wrong encoding. */
const toJson = (value: unknown): string => JSON.stringify(value).replaceAll('\ufffd', '\\ufffd');

function cell(value: unknown): string {
  if (value === undefined) return '';
  if (typeof value === 'boolean') return String(value);
  return guard(typeof value === 'string' ? value : JSON.stringify(value).replace(/^(\[\]|\{\})$/, ''));
}

/** The text of a file that import reads, a row at a time. */
export async function* exportUsers(
  { db, users, vault }: { db: Database; users: Users; vault: Vault },
  actor: Actor,
  { format, withPasswordHashes }: ExportOptions,
): AsyncGenerator<string> {
  // Committed first: an export that is cut short has given rows away all the same.
  await auditAlone(db, actor, {
    action: 'users.exported',
    details: { format, with_password_hashes: withPasswordHashes },
  });

  const columns = [...COLUMNS, ...(withPasswordHashes ? ['password_hash'] : [])];
  // Without the byte-order mark, Excel takes UTF-8 for a legacy code page.
  if (format === 'csv') yield `\ufeff${columns.join()}\r\n`;

  for await (const user of users.list(db)) {
    const values: unknown[] = COLUMNS.map((column) => user[column]);
    if (withPasswordHashes)
      values.push(user.sealed_password_hash && unsealHash(vault, user.id, user.sealed_password_hash));
    if (format === 'csv') {
      yield stringify([values.map(cell)], { record_delimiter: 'windows', quoted_match: /[;\t]/ });
    } else {
      const json = toJson(Object.fromEntries(columns.map((column, i) => [column, values[i]])));
      yield `${json}\n`;
    }
  }
}
