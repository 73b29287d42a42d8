// Rows that no request of the benchmark presents, so SQL alone can make them.
import { API, API_SCOPE } from '../servers/workload.js';
import { query } from '../support/postgres.ts';

/** Refresh tokens in a family. A user has two families. */
export const GENERATIONS = 5;
export const DIGEST = 'sha256(uuid_send(gen_random_uuid()))';
const USERS_PER_APP = 20;

const statements = (apps) => [
  // A superuser may skip the checks of foreign keys, which would run once for each row.
  `do $$ begin set local session_replication_role = replica; exception when insufficient_privilege then null; end $$`,
  `create temporary table members as
   select id, n, 'app-' || n % ${apps} as app, gen_random_uuid() as session
     from (select id, row_number() over () as n from grantwell.users where username like 'member-%') numbered`,
  `create temporary table apps as select 'app-' || n as id from generate_series(0, ${apps - 1}) n`,

  `insert into grantwell.subjects (id, kind) select id, 'client' from apps`,
  `insert into grantwell.clients (id, handle, auth_method, grant_types, redirect_uris, allowed_origins, first_party,
     disabled, refresh_token_idle_ttl, refresh_token_max_ttl, metadata, source, verified)
   select id, gen_random_uuid(), 'none', '{authorization_code,refresh_token}', array['https://' || id || '.example.com/'],
     array['https://' || id || '.example.com'], false, false, 2592000, 31536000, '{}', 'registration', false from apps`,
  `insert into grantwell.client_apis (client_id, api_id, position) select id, '${API}', 0 from apps`,
  `insert into grantwell.client_scopes (client_id, scope, position) select id, '${API_SCOPE}', 0 from apps`,
  `insert into grantwell.client_uses (client_id, last_used_at) select id, now() from apps`,
  `insert into grantwell.client_failures (client_id, endpoint, error, cause, last_at)
   select id, 'token', 'invalid_grant', 'expired token', now() from apps`,

  `insert into grantwell.sessions (id, digest, user_id, user_agent, client_ids, auth_time, last_seen_at, expires_at)
   select session, ${DIGEST}, id, 'a browser', array[app], now(), now(), now() + interval '1 day' * (1 + 13 * random())
     from members`,
  `insert into grantwell.consents (user_id, client_id, audiences, scopes, created_at)
   select id, app, '{${API}}', '{${API_SCOPE}}', now() from members`,
  `insert into grantwell.grants (id, user_id, client_id, audience, scopes, auth_time, created_at, generation,
     access_expires_at, keep_until, session_id, ends_with_session)
   select gen_random_uuid(), id, app, '${API}', '{${API_SCOPE}}', now(), now(), ${GENERATIONS - 1}, now(),
     now() + interval '29 days', session, true from members`,
  `insert into grantwell.refresh_tokens (digest, grant_id, generation, created_at, expires_at)
   select ${DIGEST}, g.id, n, g.created_at, now() + interval '1 day' * (1 + 27 * random())
     from grantwell.grants g, generate_series(0, ${GENERATIONS - 1}) n
    where n < g.generation or g.session_id is not null order by g.id, n`,
  `insert into grantwell.audit (at, action, actor_kind, actor_id, address, client_id, target, details)
   select now() - interval '60 days' * random() as at, 'sign_in.succeeded', 'user', user_id, '192.0.2.1', client_id, user_id,
     jsonb_build_object('family', id) from grantwell.grants order by at`,
  `insert into grantwell.throttles (name, address, failures, window_ends_at, familiar_until)
   select ${DIGEST}, ${DIGEST}, 0, now(), now() + interval '1 day' * (1 + 29 * random()) from members`,

  `insert into grantwell.codes (digest, kind, state, client_id, audience, scopes, redirect_uri, user_id, session_id, expires_at)
   select ${DIGEST}, 'authorization', 'used', app, '${API}', '{${API_SCOPE}}', 'https://app.example.com/', id, session,
     now() + interval '1 hour' from members where n <= ${apps}`,
  `insert into grantwell.artifacts (digest, kind, expires_at)
   select ${DIGEST}, 'Interaction', now() + interval '1 hour' from apps`,
  `insert into grantwell.changes (topic, key, keep_until)
   select 'revoked', gen_random_uuid(), now() + interval '1 hour' from apps`,
];

/** Fills the other tables that grow, in proportion to the users. */
export const fillTables = (url, users) =>
  query(url, statements(Math.ceil(users / USERS_PER_APP)).join(';\n'));
