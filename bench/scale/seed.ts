import { randomUUID } from 'node:crypto';
import { sealHash } from '../../src/accounts/passwords.ts';
import { refreshTokenFormat } from '../../src/tokens/refresh-tokens.ts';
import { readStoredHash } from '../servers/stored-hash.ts';
import { API, CLIENT, USER_SCOPE } from '../servers/workload.js';
import { query } from '../support/postgres.ts';
import { fillTables, GENERATIONS } from './tables.ts';

const BATCH = 20_000;

const INSERT_USERS = `
  with given as (
    select * from unnest($1::text[], $2::text[], $3::bytea[], $4::uuid[], $5::bytea[]) as given (id, name, hash, family, digest)
  ), subjects as (
    insert into grantwell.subjects (id, kind) select id, 'user' from given
  ), users as (
    insert into grantwell.users (id, username, email, email_verified, sealed_password_hash, roles, claims, disabled)
    select id, name, name || '@example.com', true, hash, '{}', '{}', false from given
  ), names as (
    insert into grantwell.sign_in_names (name, user_id)
    select name || suffix, id from given, unnest(array['', '@example.com']) as suffix
  ), grants as (
    insert into grantwell.grants (id, user_id, client_id, audience, scopes, auth_time, created_at, generation,
      access_expires_at, keep_until)
    select family, id, $6, $7, $8, now() - interval '1 day', now() - interval '1 day', ${GENERATIONS - 1},
      now(), now() + interval '29 days' from given
  )
  insert into grantwell.refresh_tokens (digest, grant_id, generation, created_at, expires_at)
  select digest, family, ${GENERATIONS - 1}, now(), now() + interval '29 days' from given`;

/** Adds `count` users, and all that goes with them. Gives each one's name, and a refresh token that works. */
export async function seed(server, core, count) {
  const { vault } = core;
  const format = refreshTokenFormat(vault);
  const hash = await readStoredHash(core);
  const users = Array.from({ length: count }, (_, i) => {
    const family = randomUUID();
    return { id: randomUUID(), name: `member-${i}`, family, token: format.first(family) };
  });

  for (let from = 0; from < count; from += BATCH) {
    const batch = users.slice(from, from + BATCH);
    await query(server.databaseUrl, INSERT_USERS, [
      batch.map(({ id }) => id),
      batch.map(({ name }) => name),
      batch.map(({ id }) => sealHash(vault, id, hash)),
      batch.map(({ family }) => family),
      batch.map(({ token }) => format.digest(token)),
      CLIENT.id,
      API,
      USER_SCOPE.split(' '),
    ]);
  }
  await fillTables(server.databaseUrl, count);
  await query(server.databaseUrl, 'vacuum analyze');
  return { names: users.map(({ name }) => name), tokens: users.map(({ token }) => token) };
}
