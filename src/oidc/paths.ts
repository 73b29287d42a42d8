/** The protocol's routes, under the issuer. */
export const PATHS = {
  openidConfiguration: '/.well-known/openid-configuration',
  oauthMetadata: '/.well-known/oauth-authorization-server',
  jwks: '/.well-known/jwks.json',
  authorization: '/connect/authorize',
  pushedRequest: '/connect/par',
  deviceAuthorization: '/connect/device',
  logout: '/connect/logout',
  token: '/connect/token',
  userinfo: '/connect/userinfo',
  introspection: '/connect/introspect',
  revocation: '/connect/revoke',
  revocationFeed: '/connect/revocations',
  registration: '/connect/register',
  /** Our pages, to which the provider sends users. */
  interaction: '/account/authorize',
  device: '/device',
} as const;

export const urlOf = (issuer: string, path: string): string => issuer.replace(/\/$/, '') + path;
