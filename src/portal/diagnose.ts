// A refusal's texts can quote the request, and so hold a token or a user's data. They are matched here, never kept.
import { type Client, isPublic } from '../clients/client.ts';
import { isLoopbackHost } from '../input/urls.ts';
import type { Cause, CauseName } from './causes.ts';

export interface Evidence {
  error: string;
  description: string | undefined;
  detail: string | undefined;
  app: Client;
  /** The scopes that any developer is shown. */
  openScopes: string[];
  redirectUri: string | undefined;
  origin: string;
}

const PARAMETERS =
  'grant_type response_type redirect_uri code_challenge code_verifier code device_code refresh_token token scope'.split(
    ' ',
  );

/** Whether a user is disabled, removed or signed out is not the developer's to know, so those read alike. */
const BY_DETAIL = new Map<string | undefined, CauseName>([
  ['invalid secret provided', 'wrong_secret'],
  ['code_verifier must be provided', 'verifier_missing'],
  ['code_verifier does not match code_challenge', 'verifier_wrong'],
  ['another redirect_uri', 'redirect_uri_changed'],
  ['unknown code', 'code_unknown'],
  ['expired code', 'code_expired'],
  ['used device code', 'device_used'],
  ["another client's code", 'foreign'],
  ["another client's token", 'foreign'],
  ['unknown token', 'refresh_unknown'],
  ['expired token', 'refresh_expired'],
  ['expired family', 'refresh_expired'],
  ['the successor is already used', 'refresh_stale'],
  ['the grace has just ended', 'refresh_stale'],
  ['the browser sign-in has ended', 'session_ended'],
  ['revoked family', 'ended'],
  ['disabled user', 'ended'],
  ['the user is gone or disabled', 'ended'],
  ['the user has signed out since', 'ended'],
]);

const BY_DESCRIPTION: [RegExp, CauseName][] = [
  [/^authenticate the client in|^client_id differs/, 'two_credentials'],
  [/^\w+ must not be in the URL/, 'credential_in_url'],
  [/^send a POST|^the request body/, 'not_a_form'],
  [/is sent more than once$|must not be provided twice$/, 'repeated'],
  [/requires PKCE|^code_challenge must be provided/, 'pkce_missing'],
  [/code_challenge_method/, 'pkce_method'],
  [/^code_(challenge|verifier) (must be a string|contains)/, 'pkce_format'],
  [/^ask for at least one scope/, 'scope_none'],
  [/^the sign-in did not ask/, 'scope_wider'],
  [/^the scopes belong to more|^a token is for one API|^resource and audience/, 'two_apis'],
  [/^the token was issued to another/, 'foreign'],
  [/^the access token is expired/, 'token_expired'],
  [/^the access token is revoked|^the user is gone/, 'ended'],
  [/lacks the scope openid$|^openid scope must be requested/, 'no_openid'],
  [/^Pushed Authorization Request must be used/i, 'push_required'],
];

const BY_ERROR = new Map<string, CauseName>([
  ['unauthorized_client', 'grant'],
  ['unsupported_grant_type', 'grant_unknown'],
  ['unsupported_response_type', 'response_type'],
  ['invalid_scope', 'scope'],
  ['invalid_target', 'resource'],
  ['invalid_request_uri', 'request_uri'],
  ['expired_token', 'device_expired'],
  ['slow_down', 'slow_down'],
  ['access_denied', 'denied'],
  ['login_required', 'interaction'],
  ['consent_required', 'interaction'],
  ['temporarily_unavailable', 'throttled'],
]);

export function diagnose(evidence: Evidence): Cause {
  const { error, description = '', detail, app, openScopes } = evidence;
  if (error === 'invalid_redirect_uri' || description.startsWith('redirect_uri did not match'))
    return redirectCause(evidence);
  if (/^(the )?origin /.test(description)) return originCause(evidence.origin);
  if (detail === 'replay') return description.startsWith('the code') ? 'code_replayed' : 'refresh_replayed';
  if (detail?.startsWith('the provided authentication mechanism'))
    return isPublic(app) ? 'needless_secret' : 'no_secret';

  const [, ours, theirs] =
    /^the parameter (\w+) is missing|^missing required parameters? '(\w+)'/.exec(description) ?? [];
  const missing = PARAMETERS.find((name) => name === (ours ?? theirs));
  if (missing) return `missing ${missing}`;
  const scope = openScopes.find((name) => description.startsWith(`${name} is not a scope`));
  if (scope) return `scope_unchosen ${scope}`;

  return (
    BY_DETAIL.get(detail) ??
    BY_DESCRIPTION.find(([pattern]) => pattern.test(description))?.[1] ??
    BY_ERROR.get(error) ??
    'other'
  );
}

/** Any other host could be a stranger's, put there for the developer to add. */
function originCause(origin: string): Cause {
  const url = /^https?:/.test(origin) && URL.canParse(origin) ? new URL(origin) : undefined;
  return url && isLoopbackHost(url.hostname) ? `local_origin ${url.origin}` : 'origin';
}

const PARTS: [name: string, read: (url: URL) => unknown][] = [
  ['scheme', (url) => url.protocol],
  ['host', (url) => url.hostname],
  ['port', (url) => url.port],
  ['path', (url) => url.pathname.replace(/\/$/, '')],
  ['trailing slash', (url) => /.\/$/.test(url.pathname)],
  ['query', (url) => url.search],
];

/** Names the part that differs, and nothing of the address itself. */
function redirectCause({ app, redirectUri = '' }: Evidence): Cause {
  if (!URL.canParse(redirectUri)) return 'redirect_uri';
  const sent = new URL(redirectUri);
  const [nearest] = app.redirect_uris
    .map((uri) => new URL(uri))
    .map((registered) => PARTS.filter(([, read]) => read(sent) !== read(registered)).map(([name]) => name))
    .sort((a, b) => a.length - b.length);
  if (!nearest || nearest.length > 1) return 'redirect_uri';
  return `redirect_uri_near ${nearest[0] ?? 'spelling, such as a capital or a last slash'}`;
}
