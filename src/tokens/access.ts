import { ADMIN_API, ADMIN_ROLE } from '../apis/admin-api.ts';
import { type Api, OPENID_SCOPES } from '../apis/api.ts';
import type { Client } from '../clients/client.ts';
import { OAuthError } from '../errors.ts';
import type { Policy } from '../settings/policy.ts';

/** What a token request asks for. */
export interface AccessRequest {
  resource?: string;
  scopes?: string[];
}

/** What a client may have of it, before a user's roles are looked at. */
export interface Access {
  /** An API's id, or the issuer. */
  audience: string;
  /** May include other APIs' scopes, which a refresh with another `resource` can use. */
  scopes: string[];
}

/** Who asks, and under which rules. */
export interface Asker {
  issuer: string;
  policy: Policy;
  client: Client;
}

/** RFC 3986 §6.2.3: a bare origin is the same with and without a slash, which URL parsers add. An exact match comes first. */
export function spelledAsApi({ apis }: Policy, resource: string): string {
  if (!/^https?:\/\/[^/?#]+\/?$/.test(resource)) return resource;
  const other = resource.endsWith('/') ? resource.slice(0, -1) : `${resource}/`;
  return !apis.has(resource) && apis.has(other) ? other : resource;
}

/** The access for a new sign-in, or for a client on its own behalf. */
export function resolveAccess(asker: Asker, { resource, scopes }: AccessRequest): Access {
  const { issuer, client } = asker;
  if (resource !== undefined) checkAudience(asker, resource);
  if (scopes === undefined) {
    const audience = resource ?? client.apis[0] ?? issuer;
    return { audience, scopes: client.scope.filter((name) => ownerOf(asker, name)?.id === audience) };
  }
  checkScopes(asker, scopes);
  return { audience: resource ?? audienceOf(asker, scopes) ?? issuer, scopes };
}

/** The access for a refresh: never more than the sign-in asked for, nor than the client may have today. */
export function narrowAccess(asker: Asker, granted: Access, { resource, scopes }: AccessRequest): Access {
  if (scopes !== undefined) {
    const beyond = scopes.find((name) => !granted.scopes.includes(name));
    if (beyond !== undefined)
      throw new OAuthError('invalid_scope', `the sign-in did not ask for the scope ${beyond}`);
    checkScopes(asker, scopes);
  }
  const ofFirstApi = scopes?.some((name) => ownerOf(asker, name)?.id === granted.audience) ?? true;
  const audience = resource ?? (ofFirstApi ? undefined : audienceOf(asker, scopes ?? [])) ?? granted.audience;
  checkAudience(asker, audience);
  if (
    audience !== granted.audience &&
    !granted.scopes.some((name) => ownerOf(asker, name)?.id === audience)
  ) {
    throw new OAuthError('invalid_target', `the sign-in did not ask for any scope of ${audience}`);
  }
  return { audience, scopes: scopes ?? granted.scopes.filter((name) => asker.client.scope.includes(name)) };
}

/** The scopes that one token carries. With no user there are no `roles`, and OpenID's scopes mean nothing. */
export function tokenScopes(policy: Policy, access: Access, roles: string[] | undefined): string[] {
  return access.scopes.filter((name) => {
    if (OPENID_SCOPES.includes(name)) return roles !== undefined;
    const owned = policy.scopes.get(name);
    if (owned?.api.id !== access.audience) return false;
    // A client acts for itself here because an administrator gave it the scope.
    if (owned.api.id === ADMIN_API) return roles?.includes(ADMIN_ROLE) ?? true;
    return owned.scope.roles.length === 0 || owned.scope.roles.some((role) => roles?.includes(role));
  });
}

const ownerOf = ({ policy }: Asker, scope: string): Api | undefined => policy.scopes.get(scope)?.api;

function checkAudience({ issuer, policy, client }: Asker, audience: string): void {
  if (audience !== issuer && !(policy.apis.has(audience) && client.apis.includes(audience))) {
    throw new OAuthError('invalid_target', `${audience} is not an API that this client may use`);
  }
}

function checkScopes({ client }: Asker, scopes: string[]): void {
  const refused = scopes.find((name) => !client.scope.includes(name));
  if (refused !== undefined)
    throw new OAuthError('invalid_scope', `${refused} is not a scope that this client may ask for`);
}

function audienceOf(asker: Asker, scopes: string[]): string | undefined {
  const [audience, another] = new Set(scopes.flatMap((name) => ownerOf(asker, name)?.id ?? []));
  if (another !== undefined) {
    throw new OAuthError(
      'invalid_scope',
      'the scopes belong to more than one API; choose one with the resource parameter',
    );
  }
  if (audience !== undefined) checkAudience(asker, audience);
  return audience;
}
