import { OAuthError } from '../../errors.ts';
import type { AccessRequest } from '../../tokens/access.ts';
import type { Issuance, TokenReply } from '../../tokens/jwts.ts';
import type { Parameters } from '../parameters.ts';
import type { Services } from '../services.ts';

/** A token request whose client the provider has authenticated, and has found to have the grant type. */
export interface TokenRequest {
  issuance: Issuance;
  parameters: Parameters;
}

export interface GrantType {
  /** Besides those of `requestedAccess`. */
  parameters: string[];
  handle(request: TokenRequest, services: Services): Promise<TokenReply>;
}

export const ACCESS_PARAMETERS = ['scope', 'resource', 'audience'];

/** RFC 6749 §3.3 and RFC 8707, with `audience` as another name for `resource`. */
export function requestedAccess({ scope, audience, resource = audience }: Parameters): AccessRequest {
  if (audience !== undefined && audience !== resource) {
    throw new OAuthError('invalid_target', 'resource and audience name different APIs; send one of them');
  }
  return { resource, scopes: scope === undefined ? undefined : [...new Set(scope.split(' '))] };
}
