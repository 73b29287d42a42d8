import type { Knex } from 'knex';

export async function up(knex: Knex): Promise<void> {
  await knex.raw(`
    -- No foreign keys: an entry outlives whatever it names.
    create table grantwell.audit (
      id bigint generated always as identity primary key,
      at timestamptz not null default clock_timestamp(),
      action text not null,
      actor_kind text not null,
      actor_id text,
      address text,
      client_id text,
      target text,
      details jsonb not null default '{}'
    );
    create index on grantwell.audit (at, id);
    create index on grantwell.audit (action, at, id);
    create index on grantwell.audit (actor_id, at, id) where actor_id is not null;
    create index on grantwell.audit (target, at, id) where target is not null;
    create index on grantwell.audit (client_id, at, id) where client_id is not null;

    alter table grantwell.clients
      add column source text not null default 'administrator'
        check (source in ('administrator', 'portal', 'registration', 'document')),
      add column verified boolean not null default true check (verified or source <> 'administrator'),
      add column owner_id text references grantwell.subjects on delete set null,
      add column disabled_by_owner boolean not null default false check (disabled or not disabled_by_owner),
      -- Of the RFC 7592 token that manages it.
      add column registration_digest bytea,
      -- When its metadata document has to be fetched again.
      add column document_expires_at timestamptz,
      add check (source = 'administrator' or not first_party);
    create index on grantwell.clients (source, verified, id);
    create index on grantwell.clients (owner_id) where owner_id is not null;
    create index on grantwell.clients (created_at) where source in ('registration', 'document') and not verified and not disabled;

    -- Apart from clients, so that noting a use never waits for an administrator's change.
    create table grantwell.client_uses (
      client_id text primary key references grantwell.clients on delete cascade,
      last_used_at timestamptz not null
    );

    -- The last few kinds of refusal that an app has met, for its developer.
    create table grantwell.client_failures (
      client_id text references grantwell.clients on delete cascade,
      endpoint text,
      error text,
      cause text,
      count integer not null default 1,
      last_at timestamptz not null,
      primary key (client_id, endpoint, error, cause)
    );
    create index on grantwell.client_failures (last_at);

    -- The initial access tokens of RFC 7591.
    create table grantwell.registration_tokens (
      id uuid primary key default gen_random_uuid(),
      digest bytea not null unique,
      name text,
      uses_left integer not null check (uses_left >= 0),
      created_at timestamptz not null,
      expires_at timestamptz not null
    );

    insert into grantwell.apis (id, name, access_token_ttl, access_token_format, signing_alg)
      values ('urn:grantwell:admin', 'Admin API', 600, 'jwt', 'RS256');
    insert into grantwell.scopes (name, api_id, position, description) values
      ('grantwell:admin:read', 'urn:grantwell:admin', 0, 'See all users, apps and settings of this server'),
      ('grantwell:admin:write', 'urn:grantwell:admin', 1, 'Change all users, apps and settings of this server');

    -- In byte order, the index also finds names by how they start.
    alter table grantwell.sign_in_names alter column name type text collate "C";
    create index on grantwell.users using gin (roles) where roles <> '{}';
    create index on grantwell.users ((lower(username) collate "C"));
  `);
}
