import { type Client, isPublic } from '../clients/client.ts';
import { InputError } from '../errors.ts';

export const KINDS = ['web', 'spa', 'native', 'device'] as const;
export type Kind = (typeof KINDS)[number];

export const DEVICE_GRANT = 'urn:ietf:params:oauth:grant-type:device_code';

/** The allow-list calls a single-page app native once it has a loopback address, so it needs a mark of its own. */
const SINGLE_PAGE = 'grantwell:single-page-app';

const METADATA: Record<Kind, object> = {
  web: { application_type: 'web' },
  spa: { application_type: 'web', token_endpoint_auth_method: 'none', software_id: SINGLE_PAGE },
  native: { application_type: 'native', token_endpoint_auth_method: 'none' },
  device: { application_type: 'native', token_endpoint_auth_method: 'none' },
};

export function kindOf(app: Client): Kind {
  if (!app.grant_types.includes('authorization_code')) return 'device';
  if (!isPublic(app)) return 'web';
  return app.software_id === SINGLE_PAGE || app.application_type !== 'native' ? 'spa' : 'native';
}

/** What a developer says of an app in its form. The allow-list checks the values. */
export interface Description extends Record<string, unknown> {
  scope: string[];
  refresh: boolean;
}

/** The RFC 7591 metadata that a description stands for. */
export function metadataOf(kind: Kind, { scope, refresh, ...stated }: Description): Record<string, unknown> {
  if (!stated.client_name) throw new InputError(['client_name'], 'is required, since users are shown it');
  if (kind !== 'device') checkRedirectUris(kind, stated.redirect_uris);
  return {
    ...stated,
    ...METADATA[kind],
    scope: ['openid', ...scope],
    grant_types: [
      kind === 'device' ? DEVICE_GRANT : 'authorization_code',
      ...(refresh ? ['refresh_token'] : []),
    ],
  };
}

function checkRedirectUris(kind: Kind, uris: unknown): void {
  if (!Array.isArray(uris) || uris.length === 0)
    throw new InputError(['redirect_uris'], 'needs at least one address, to which users return');
  const other = kind === 'native' ? -1 : uris.findIndex((uri) => !/^https?:\/\//i.test(String(uri)));
  if (other !== -1)
    throw new InputError(['redirect_uris', other], 'must start with https://, or with http:// on localhost');
}

/** Leaves out the origins that follow from redirect URIs, so that they go when their URI does. */
export function descriptionOf(app: Client) {
  const implied = app.redirect_uris.map((uri) => new URL(uri).origin);
  return {
    client_name: app.client_name,
    redirect_uris: app.redirect_uris,
    post_logout_redirect_uris: app.post_logout_redirect_uris,
    allowed_origins: app.allowed_origins.filter((origin) => !implied.includes(origin)),
    client_uri: app.client_uri,
    policy_uri: app.policy_uri,
    tos_uri: app.tos_uri,
    scope: app.scope,
    refresh: app.grant_types.includes('refresh_token'),
  };
}
