import { errors } from 'oidc-provider';
import { API, API_SCOPE, PASSWORD, USER_SCOPE } from '../workload.js';

/** Never measured. It only stores what a sign-in would, so that there is a refresh token to start from. */
export function registerPasswordGrant(provider) {
  async function handle(ctx) {
    const { client, params } = ctx.oidc;
    if (params.password !== PASSWORD) throw new errors.InvalidGrant('wrong password');
    const accountId = params.username;

    const grant = new provider.Grant({ accountId, clientId: client.clientId });
    grant.addOIDCScope('openid offline_access');
    grant.addResourceScope(API, API_SCOPE);
    const token = new provider.RefreshToken({
      accountId,
      client,
      grantId: await grant.save(),
      gty: 'password',
      authTime: Math.floor(Date.now() / 1000),
      resource: API,
      scope: USER_SCOPE,
    });
    ctx.body = { refresh_token: await token.save() };
  }

  provider.registerGrantType('password', handle, ['username', 'password']);
}
