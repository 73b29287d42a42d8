import type { Context, Middleware } from 'koa';
import { OAuthError, type OAuthErrorCode } from '../errors.ts';
import { describeSubject } from '../tokens/claims.ts';
import { allowOrigin, isAllowedOrigin } from './cors.ts';
import { hasForm, readParameters, refuseCredentialsInUrl } from './parameters.ts';
import { inspection, type Services } from './services.ts';

/** OpenID Connect Core §5.3. It takes any of our access tokens that has `openid`, whichever API it is for. */
export function userinfo(services: Services): Middleware {
  const { issuer } = services;

  /** RFC 6750 §3. A request with no token gets a challenge without an error. */
  function refusal(
    code: OAuthErrorCode,
    status: number,
    description: string,
    challenge = `, error="${code}", error_description="${description}"`,
  ) {
    return new OAuthError(code, description, {
      status,
      headers: { 'WWW-Authenticate': `Bearer realm="${issuer}"${challenge}` },
    });
  }

  async function sentToken(ctx: Context): Promise<string> {
    refuseCredentialsInUrl(ctx);
    const inHeader = /^Bearer +(.+)$/i.exec(ctx.get('Authorization'))?.[1];
    const inBody =
      ctx.method === 'POST' && hasForm(ctx) ? (await readParameters(ctx)).access_token : undefined;
    if (inHeader !== undefined && inBody !== undefined)
      throw refusal('invalid_request', 400, 'send the token in one way only');
    const token = inHeader ?? inBody;
    if (token === undefined) throw refusal('invalid_token', 401, 'no access token was sent', '');
    return token;
  }

  return async (ctx) => {
    allowOrigin(ctx);
    const token = await services.accessTokens.check(await inspection(services), await sentToken(ctx));
    if (typeof token === 'string') throw refusal('invalid_token', 401, `the access token is ${token}`);

    const client = await services.findClient(token.client_id);
    if (!client) throw refusal('invalid_token', 401, 'the access token is revoked');
    const origin = ctx.get('Origin');
    if (origin !== '' && !isAllowedOrigin(issuer, client.allowed_origins, origin)) {
      ctx.remove('Access-Control-Allow-Origin');
      throw refusal('invalid_request', 400, "the origin is not among the client's allowed_origins");
    }

    const scopes = token.scope?.split(' ') ?? [];
    if (!scopes.includes('openid'))
      throw refusal('insufficient_scope', 403, 'the access token lacks the scope openid');
    const user = await services.directory.find(token.sub);
    if (!user) throw refusal('invalid_token', 401, 'the user is gone or disabled');

    const context = {
      destination: 'userinfo' as const,
      user,
      clientId: token.client_id,
      audience: token.aud,
      scopes,
    };
    ctx.set('Cache-Control', 'no-store');
    ctx.body = {
      ...(await describeSubject(context, {
        client,
        declared: (await services.policy()).claims,
        hook: services.claimsHook,
      })),
      sub: user.id,
    };
  };
}
