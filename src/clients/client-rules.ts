import { type ApiCatalog, OPENID_SCOPES } from '../apis/api.ts';
import { noSuchApi } from '../apis/apis.ts';
import { InputError } from '../errors.ts';
import { didYouMean } from '../input/suggest.ts';
import { type Client, isPublic, isSelfRegistered, SELF_SERVICE_GRANTS, usesSecret } from './client.ts';

/** Refuses fields that cannot work together. */
export function checkClient(client: Client): void {
  const method = client.token_endpoint_auth_method;
  if (!usesSecret(client) && client.secret_digest) {
    throw new InputError(
      ['client_secret'],
      `a client whose token_endpoint_auth_method is "${method}" has no secret`,
    );
  }
  if (usesSecret(client) && !client.secret_digest) {
    throw new InputError(
      ['client_secret'],
      'is required, unless token_endpoint_auth_method is "none" or "private_key_jwt"',
    );
  }
  if ([client.jwks, client.jwks_uri].filter(Boolean).length !== (method === 'private_key_jwt' ? 1 : 0)) {
    throw new InputError(
      ['token_endpoint_auth_method'],
      '"private_key_jwt", and nothing else, goes with exactly one of jwks and jwks_uri',
    );
  }
  if (isPublic(client) && client.require_pkce === false) {
    throw new InputError(['require_pkce'], 'a public client cannot do without PKCE');
  }
  if (isPublic(client) && client.grant_types.includes('client_credentials')) {
    throw new InputError(['grant_types'], 'client_credentials is only for a client with a secret or a key');
  }
  if (client.grant_types.includes('authorization_code') && client.redirect_uris.length === 0) {
    throw new InputError(
      ['redirect_uris'],
      'is required for the authorization_code grant, which is the default of grant_types',
    );
  }
}

/** The allow-list binds administrators too, since an outsider keeps control of the app. */
export function checkStanding(client: Client, catalog: ApiCatalog): void {
  if (!isSelfRegistered(client)) {
    if (!client.verified) throw new InputError(['verified'], 'can be false only for a self-registered app');
    return;
  }
  const refusal = (field: string, what: string) =>
    new InputError([field], `a self-registered app cannot have ${what}; add a client of your own for that`);
  const isOpen = (name: string) => catalog.scopes.get(name)?.scope.self_service ?? true;

  if (client.first_party) throw refusal('first_party', 'this');
  const grant = client.grant_types.find((each) => !SELF_SERVICE_GRANTS.includes(each));
  if (grant) throw refusal('grant_types', `the ${grant} grant`);
  const scope = client.scope.find((name) => !isOpen(name));
  if (scope) throw refusal('scope', `${scope}, which is not marked self_service`);
  const api = client.apis.find((id) => !client.scope.some((name) => catalog.scopes.get(name)?.api.id === id));
  if (api) throw refusal('apis', `${api} without one of its self_service scopes`);
}

export function checkApis(client: Client, catalog: ApiCatalog): void {
  client.apis.forEach((id, i) => {
    if (!catalog.apis.has(id)) throw new InputError(['apis', i], noSuchApi(id, catalog));
  });
}

export function checkScopes(client: Client, catalog: ApiCatalog): void {
  for (const name of client.scope.filter((scope) => !OPENID_SCOPES.includes(scope))) {
    const owner = catalog.scopes.get(name)?.api.id;
    if (owner === undefined) {
      const hint = didYouMean(name, [...OPENID_SCOPES, ...catalog.scopes.keys()]);
      throw new InputError(['scope'], `no API has the scope "${name}"${hint}`);
    }
    if (!client.apis.includes(owner)) {
      throw new InputError(
        ['scope'],
        `"${name}" belongs to the API "${owner}", which is not among the client's apis`,
      );
    }
  }
}
