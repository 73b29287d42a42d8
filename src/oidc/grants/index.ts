import type Provider from 'oidc-provider';
import type { Client } from '../../clients/client.ts';
import { OAuthError } from '../../errors.ts';
import type { Parameters } from '../parameters.ts';
import type { Services } from '../services.ts';
import { authorizationCode } from './authorization-code.ts';
import { clientCredentials } from './client-credentials.ts';
import { deviceCode } from './device-code.ts';
import { password } from './password.ts';
import { refreshToken } from './refresh-token.ts';
import { ACCESS_PARAMETERS, type GrantType } from './request.ts';

const GRANTS: Record<Client['grant_types'][number], GrantType> = {
  authorization_code: authorizationCode,
  'urn:ietf:params:oauth:grant-type:device_code': deviceCode,
  password,
  refresh_token: refreshToken,
  client_credentials: clientCredentials,
};

export function registerGrants(provider: Provider, services: Services): void {
  const { issuer, clock, claimsHook } = services;
  for (const [name, grant] of Object.entries(GRANTS)) {
    provider.registerGrantType(
      name,
      async (ctx) => {
        const [client, policy, keys] = await Promise.all([
          services.findClient(ctx.oidc.client.clientId),
          services.policy(),
          services.keys(),
        ]);
        if (!client) throw new OAuthError('invalid_client', 'the client has just been disabled or removed');
        const issuance = {
          issuer,
          client,
          policy,
          keys,
          claimsHook,
          now: new Date(clock()),
          address: ctx.ip,
        };
        ctx.body = await grant.handle({ issuance, parameters: ctx.oidc.params as Parameters }, services);
        services.noteUse(client.client_id);
        ctx.state.granted = name;
        // RFC 6749 §5.1. The provider sets Cache-Control.
        ctx.set('Pragma', 'no-cache');
      },
      [...grant.parameters, ...ACCESS_PARAMETERS],
    );
  }
}
