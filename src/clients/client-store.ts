import { announce } from '../db/change-log.ts';
import { prepared, type Sql, withoutNulls } from '../db/database.ts';
import { type Client, clientMetadata } from './client.ts';

// A self-registered app has a scope, and with it an API, only for as long as the scope is open to such apps.
const SCOPES = `grantwell.client_scopes cs join grantwell.scopes s on s.name = cs.scope
  where cs.client_id = c.id and (c.source = 'administrator' or s.self_service or s.api_id is null)`;

const SELECT = `
  select id as client_id, name as client_name, auth_method as token_endpoint_auth_method, grant_types, redirect_uris,
    array(select scope from ${SCOPES} order by cs.position) as scope,
    array(select api_id from grantwell.client_apis a where client_id = c.id
             and (c.source = 'administrator' or exists (select from ${SCOPES} and s.api_id = a.api_id))
           order by position) as apis,
    (select last_used_at from grantwell.client_uses where client_id = c.id) as last_used_at,
    source, verified, owner_id, disabled_by_owner, registration_digest, document_expires_at, created_at,
    array(select json_build_array(encode(digest, 'hex'), ends_at) from grantwell.old_client_secrets
           where client_id = c.id order by ends_at) as old_secrets,
    first_party, allowed_origins, disabled, refresh_token_idle_ttl, refresh_token_max_ttl, handle, secret_digest, metadata
    from grantwell.clients c`;

const BY_ID = prepared(`${SELECT} where id = $1`);

type Row = Omit<Client, 'old_secrets'> & { metadata: object; old_secrets: [digest: string, end: string][] };

const toClient = ({ metadata, old_secrets, ...columns }: Row): Client => ({
  ...withoutNulls(columns),
  ...metadata,
  old_secrets: old_secrets.map(([digest, end]) => ({
    digest: Buffer.from(digest, 'hex'),
    ends_at: new Date(end),
  })),
});

export async function readClient(sql: Sql, id: string): Promise<Client | undefined> {
  return (await sql.query<Row>(BY_ID, [id])).map(toClient)[0];
}

/** Holds the client against other writers until the transaction ends. Its sign-ins go on. */
export async function lockClient(tx: Sql, id: string): Promise<Client | undefined> {
  // Apart, so that the second statement sees all that the last holder wrote.
  await tx.query('select from grantwell.clients where id = $1 for no key update', [id]);
  return readClient(tx, id);
}

export async function readClientsOf(sql: Sql, ownerId: string): Promise<Client[]> {
  return (await sql.query<Row>(`${SELECT} where owner_id = $1 order by created_at`, [ownerId])).map(toClient);
}

export interface ClientSearch extends Partial<Pick<Client, 'source' | 'verified' | 'owner_id'>> {
  /** Part of the id or the name. */
  q?: string;
}

export async function searchClients(
  sql: Sql,
  { q = '', source, verified, owner_id }: ClientSearch,
  afterId: string,
  limit: number,
): Promise<Client[]> {
  const rows = await sql.query<Row>(
    `${SELECT} where id > $1 and strpos(lower(concat(id, ' ', name)), lower($3)) > 0
        and ($4::text is null or source = $4) and ($5::boolean is null or verified = $5)
        and ($6::text is null or owner_id = $6)
      order by id limit $2`,
    [afterId, limit, q, source, verified, owner_id],
  );
  return rows.map(toClient);
}

export async function readClients(sql: Sql): Promise<Client[]> {
  return (await sql.query<Row>(`${SELECT} order by id`)).map(toClient);
}

export async function isOriginOfAnyClient(sql: Sql, origin: string): Promise<boolean> {
  const rows = await sql.query(
    // A limit on the table itself would talk the planner out of the index.
    `with listing as materialized (select from grantwell.clients where allowed_origins @> array[$1] and not disabled)
     select from listing limit 1`,
    [origin],
  );
  return rows.length > 0;
}

/** False if a client or a user has the id. */
export async function reserveClientId(tx: Sql, id: string): Promise<boolean> {
  const rows = await tx.query(
    `insert into grantwell.subjects (id, kind) values ($1, 'client') on conflict do nothing returning 1`,
    [id],
  );
  return rows.length > 0;
}

export async function writeClient(tx: Sql, client: Client): Promise<void> {
  const id = client.client_id;
  const columns = `name, auth_method, secret_digest, grant_types, redirect_uris, allowed_origins, first_party,
    disabled, refresh_token_idle_ttl, refresh_token_max_ttl, metadata, source, verified, owner_id,
    disabled_by_owner, registration_digest, document_expires_at, created_at`;
  const values = '$3, $4, $5, $6, $7, $8, $9, $10, $11, $12, $13, $14, $15, $16, $17, $18, $19, $20';
  await tx.query(
    `insert into grantwell.clients (id, handle, ${columns}) values ($1, $2, ${values})
     on conflict (id) do update set (${columns}) = (${values})`,
    [
      id,
      client.handle,
      client.client_name,
      client.token_endpoint_auth_method,
      client.secret_digest,
      client.grant_types,
      client.redirect_uris,
      client.allowed_origins,
      client.first_party,
      client.disabled,
      client.refresh_token_idle_ttl,
      client.refresh_token_max_ttl,
      clientMetadata.parse(client),
      client.source,
      client.verified,
      client.owner_id,
      client.disabled_by_owner,
      client.registration_digest,
      client.document_expires_at,
      client.created_at,
    ],
  );
  // Apart, because a statement that sets this unique column holds up the client's sign-ins until the commit.
  await tx.query('update grantwell.clients set handle = $2 where id = $1 and handle <> $2', [
    id,
    client.handle,
  ]);
  for (const [table, items] of [
    ['client_apis', client.apis],
    ['client_scopes', client.scope],
  ] as const) {
    await tx.query(`delete from grantwell.${table} where client_id = $1`, [id]);
    await tx.query(`insert into grantwell.${table} select $1, * from unnest($2::text[]) with ordinality`, [
      id,
      items,
    ]);
  }
  await tx.query('delete from grantwell.old_client_secrets where client_id = $1', [id]);
  for (const { digest, ends_at } of client.old_secrets)
    await tx.query('insert into grantwell.old_client_secrets values ($1, $2, $3)', [id, digest, ends_at]);
  await announce(tx, 'client', id);
}

export async function deleteClient(tx: Sql, id: string): Promise<void> {
  const wasDefault = await tx.query('select from grantwell.settings where default_client = $1', [id]);
  await tx.query(`delete from grantwell.subjects where id = $1 and kind = 'client'`, [id]);
  await announce(tx, 'client', id);
  if (wasDefault.length > 0) await announce(tx, 'policy');
}
