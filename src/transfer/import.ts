import { randomUUID } from 'node:crypto';
import { readClaims } from '../accounts/claim-store.ts';
import { sealHash } from '../accounts/passwords.ts';
import { foldName, signInNames } from '../accounts/user.ts';
import { checkClaimNames } from '../accounts/users.ts';
import { ADMIN_ROLE } from '../apis/admin-api.ts';
import type { Acting } from '../audit/actor.ts';
import { audit } from '../audit/audit-store.ts';
import type { Sql } from '../db/database.ts';
import { InputError } from '../errors.ts';
import type { Vault } from '../keys/vault.ts';
import { type Holder, holdersOfIds, holdersOfNames, insertUsers, type NewUser } from './import-store.ts';
import type { Row } from './rows.ts';
import type { UserFile } from './user-file.ts';
import { type IncomingUser, readUser } from './user-row.ts';

const BATCH_SIZE = 1000;

export interface Tally {
  added: number;
  /** Among those added. */
  disabled: number;
  /** Among those added, with the role that administers this server. */
  administrators: number;
  /** Users who were already there, and are left as they are. */
  existing: number;
  bad: number;
}

export interface Reporter {
  /** A bad row, or a user who comes in disabled. Each is told once, in the file's order. */
  note(line: number, text: string): void;
  progress(tally: Tally): void;
}

type Entry = { line: number } & ({ user: IncomingUser } | { fault: string });

/** Adds the users of the good rows, holding one batch in memory. The caller decides whether to commit. */
export async function importUsers(
  tx: Acting,
  vault: Vault,
  file: UserFile,
  now: Date,
  reporter: Reporter,
): Promise<Tally> {
  const tally = { added: 0, disabled: 0, administrators: 0, existing: 0, bad: 0 };
  const declared = (await readClaims(tx)).map(({ name }) => name);
  let batch: Entry[] = [];
  for await (const row of file.rows) {
    batch.push(toEntry(row, declared, now));
    if (batch.length < BATCH_SIZE) continue;
    await addBatch(tx, vault, batch, tally, reporter);
    reporter.progress(tally);
    batch = [];
  }
  await addBatch(tx, vault, batch, tally, reporter);
  await audit(tx, { action: 'users.imported', details: { file: file.name, ...tally } });
  return tally;
}

function toEntry(row: Row, declaredClaims: string[], now: Date): Entry {
  if ('fault' in row) return row;
  try {
    const user = readUser(row.values, now);
    checkClaimNames(user.definition.claims, declaredClaims);
    return { line: row.line, user };
  } catch (error) {
    if (error instanceof InputError) return { line: row.line, fault: error.message };
    throw error;
  }
}

async function addBatch(
  tx: Sql,
  vault: Vault,
  batch: Entry[],
  tally: Tally,
  reporter: Reporter,
): Promise<void> {
  const incoming = batch.flatMap((entry) => ('user' in entry ? entry.user.definition : []));
  const ids = await holdersOfIds(
    tx,
    incoming.flatMap(({ id }) => id ?? []),
  );
  const names = await holdersOfNames(tx, incoming.flatMap(signInNames));
  const added: NewUser[] = [];

  for (const entry of batch) {
    const clash = 'user' in entry ? findClash(entry.user, ids, names) : entry.fault;
    if (clash === EXISTING) {
      tally.existing++;
    } else if (clash !== undefined) {
      tally.bad++;
      reporter.note(entry.line, clash);
    } else if ('user' in entry) {
      const { definition, hash, heldBack } = entry.user;
      const { id = randomUUID(), username } = definition;
      const sealed_password_hash = hash === undefined ? undefined : sealHash(vault, id, hash);
      const user = { ...definition, id, sealed_password_hash, names: signInNames(definition) };
      added.push(user);
      ids.set(id, { username, is_new: true });
      for (const name of user.names) names.set(name, { username, is_new: true });

      tally.added++;
      if (definition.disabled) tally.disabled++;
      if (definition.roles.includes(ADMIN_ROLE)) tally.administrators++;
      if (heldBack) reporter.note(entry.line, `${username} ${heldBack}, and comes in disabled`);
    }
  }
  if (added.length > 0) await insertUsers(tx, added);
}

const EXISTING = Symbol('existing');

/** A row stands for a stored user if it has their user name and id, or with no id, no other email than theirs. */
function findClash(
  { definition }: IncomingUser,
  ids: Map<string, Holder>,
  names: Map<string, Holder>,
): string | typeof EXISTING | undefined {
  const name = foldName(definition.username);
  const byId = definition.id === undefined ? undefined : ids.get(definition.id);
  const byName = names.get(name);
  const byEmail = definition.email === undefined ? undefined : names.get(foldName(definition.email));

  const same = definition.id === undefined ? byName : byId;
  const isSure =
    definition.id !== undefined || definition.email === undefined || byEmail?.username === same?.username;
  if (same && !same.is_new && isSure && foldName(same.username ?? '') === name) return EXISTING;

  for (const [field, holder] of [
    ['id', byId],
    ['username', byName],
    ['email', byEmail],
  ] as const) {
    if (!holder) continue;
    const who = holder.username === null ? "a client or a host app's user" : `the user ${holder.username}`;
    return `${field}: "${definition[field] ?? ''}" is taken by ${who}${holder.is_new ? ', earlier in this file' : ''}`;
  }
  return undefined;
}
