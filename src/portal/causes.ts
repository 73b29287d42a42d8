/** What went wrong, and how to mend it. `{}` stands for the one value that a cause may carry. */
export const CAUSES = {
  disabled: ['The app was disabled.', 'It gets no tokens until it is enabled.'],
  wrong_secret: [
    'The client secret is wrong.',
    'Check for a stray space or line break, and for a secret that has been replaced. If it is lost, make a new one.',
  ],
  no_secret: ['No client secret was sent.', 'Send it by HTTP Basic, or as client_secret in the body.'],
  needless_secret: ['A credential was sent, but this app has none.', 'Send client_id alone, in the body.'],
  two_credentials: [
    'The app was named both in the Authorization header and in the body.',
    'Send the id and the secret in one of them only.',
  ],
  credential_in_url: [
    'A credential was in the URL.',
    'Send it in the body of a POST, or in the Authorization header.',
  ],
  not_a_form: [
    'The request was not a form.',
    'Send a POST with Content-Type: application/x-www-form-urlencoded.',
  ],
  missing: ['The parameter {} is missing.', 'Add it to the request.'],
  repeated: ['A parameter was sent more than once.', 'Send each one once.'],
  origin: [
    'The request came from a page whose origin is not allowed.',
    'Add it to the allowed origins of a single-page app. Other apps should not call from a browser.',
  ],
  local_origin: [
    'The request came from a page at {}, which is not an allowed origin.',
    'Add it to the allowed origins of a single-page app. Other apps should not call from a browser.',
  ],
  redirect_uri: [
    'The redirect_uri is not registered.',
    'Send one of the app’s redirect URIs, character for character, or add this one.',
  ],
  redirect_uri_near: [
    'The redirect_uri differs from a registered one in its {}.',
    'Send the registered one, character for character, or add this one.',
  ],
  redirect_uri_changed: [
    'The redirect_uri differs from that of the authorization request.',
    'Send the same text in both requests.',
  ],
  response_type: [
    'The response_type is not supported.',
    'Send response_type=code. There is no implicit or hybrid flow.',
  ],
  grant: [
    'The app may not use this grant.',
    'Use the flow of its quick start. Refresh tokens are a setting of the app; only an administrator’s clients get the password and client credentials grants.',
  ],
  grant_unknown: [
    'The grant_type is not one that this server has.',
    'Check its spelling against the quick start.',
  ],
  pkce_missing: [
    'The request had no PKCE challenge.',
    'Send code_challenge and code_challenge_method=S256. An app with a secret needs them too.',
  ],
  pkce_method: ['The code_challenge_method is not S256.', 'Send code_challenge_method=S256.'],
  pkce_format: [
    'The code_challenge or code_verifier is malformed.',
    'Each takes 43 to 128 letters, digits and - . _ ~, so use base64url without padding.',
  ],
  verifier_missing: [
    'The code_verifier is missing.',
    'Keep it from the authorization request, and send it with the code.',
  ],
  verifier_wrong: [
    'The code_verifier does not match the code_challenge.',
    'The challenge is the verifier’s SHA-256 in base64url without padding. Check that a second sign-in did not overwrite the verifier.',
  ],
  scope: [
    'A scope is unknown, or not open to self-registered apps.',
    'Ask only for the app’s scopes, separated by spaces.',
  ],
  scope_unchosen: ['The app does not have the scope {}.', 'Add it in the app’s settings.'],
  scope_none: ['The request had no scope.', 'Ask for one at least, such as openid.'],
  scope_wider: [
    'The request asked for more than the user had granted.',
    'Leave scope and resource out, or start a new sign-in.',
  ],
  two_apis: [
    'The request named more than one API.',
    'A token is for one API. Choose it with one resource parameter.',
  ],
  resource: [
    'The resource or audience is not one of the app’s APIs.',
    'Send the API’s id exactly, or leave it out. The app needs one of that API’s scopes.',
  ],
  code_unknown: [
    'The code is unknown.',
    'Send it whole and encoded once. Expired codes are forgotten after an hour.',
  ],
  code_expired: ['The code had expired.', 'Trade it within 60 seconds.'],
  code_replayed: [
    'The code was used twice, so the tokens that it gave were revoked.',
    'Check for a callback that runs twice, as after a reload or in React’s strict mode.',
  ],
  device_expired: ['The device code had expired.', 'Start again: the user has 10 minutes.'],
  device_used: ['The device code had already given its tokens.', 'Stop polling after the first success.'],
  slow_down: ['The device polled too often.', 'Wait for the interval of the first reply between polls.'],
  foreign: ['The code or token was issued to another app.', 'Use one client id throughout.'],
  refresh_unknown: ['The refresh token is unknown.', 'Send the refresh_token of the last reply, whole.'],
  refresh_expired: ['The refresh token had expired.', 'Have the user sign in again.'],
  refresh_replayed: [
    'A used refresh token came again, so its sign-in was revoked.',
    'Each refresh gives a new refresh token. Store it in the place of the old one.',
  ],
  refresh_stale: [
    'A newer refresh token was already in use.',
    'Let all parts of the app share the latest one.',
  ],
  session_ended: [
    'The refresh token ended with the browser’s sign-in.',
    'Ask for the scope offline_access to outlast it.',
  ],
  ended: ['The sign-in had been ended.', 'Drop its tokens, and have the user sign in again.'],
  token_expired: ['The access token had expired.', 'Refresh it before expires_in has passed.'],
  no_openid: ['The request needs the scope openid.', 'Ask for it at sign-in.'],
  denied: ['Access was not granted.', 'Tell the user, and offer to try again.'],
  interaction: [
    'The sign-in could not finish without a page.',
    'Repeat the request without prompt=none or id_token_hint.',
  ],
  request_uri: [
    'The request_uri is unknown, expired or used.',
    'Push a new request for each sign-in, and use it within 60 seconds.',
  ],
  push_required: [
    'The app has to push its authorization requests.',
    'POST the parameters to /connect/par, and send the request_uri that it gives.',
  ],
  throttled: ['Too many requests came from one network.', 'Wait for as long as Retry-After says.'],
  other: [
    'The request was refused.',
    'The error_description of the reply has the cause. It is not kept, since it can quote the request.',
  ],
} as const satisfies Record<string, [problem: string, remedy: string]>;

export type CauseName = keyof typeof CAUSES;

/** As it is stored: a name, and perhaps a value. */
export type Cause = CauseName | `${CauseName} ${string}`;

export function explainCause(cause: string): { problem: string; remedy: string } {
  const [name = '', ...value] = cause.split(' ');
  const [problem, remedy] = CAUSES[Object.hasOwn(CAUSES, name) ? (name as CauseName) : 'other'];
  return { problem: problem.replace('{}', () => value.join(' ')), remedy };
}
