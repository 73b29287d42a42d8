import { decodeJwt } from 'jose';
import type { Context } from 'koa';
import { OAuthError } from '../errors.ts';
import type { Parameters } from './parameters.ts';
import type { Services } from './services.ts';

/** Moves whatever names the client into the parameters, the one form in which the provider then checks it. */
export async function normaliseClientCredentials(
  ctx: Context,
  parameters: Parameters,
  services: Services,
  defaultClient: boolean,
): Promise<void> {
  if (ctx.get('Authorization') === '') {
    // RFC 7521 §4.2.1. The provider would call it an invalid request.
    if (parameters.client_assertion !== undefined && !isJwt(parameters.client_assertion))
      throw invalidClient(services, 'client_assertion is not a JWT');
    if ((parameters.client_id ?? parameters.client_assertion) !== undefined) return;
    const anonymous = parameters.client_secret === undefined;
    parameters.client_id =
      (defaultClient && anonymous && (await services.policy()).settings.default_client) || undefined;
    if (parameters.client_id === undefined)
      throw invalidClient(services, 'name the client, by client_id or HTTP Basic');
    return;
  }

  const [, rawId, raw = ''] = /^([^:]+):(.*)$/s.exec(basicText(ctx)) ?? [];
  const id = formDecode(rawId ?? '');
  if (id === '') {
    throw invalidClient(
      services,
      'the Authorization header must be HTTP Basic, with the client id and secret',
    );
  }
  if (parameters.client_secret !== undefined || parameters.client_assertion !== undefined) {
    throw new OAuthError(
      'invalid_request',
      'authenticate the client in the header or in the body, not in both',
    );
  }
  if ((parameters.client_id ?? id) !== id) {
    throw new OAuthError('invalid_request', 'client_id differs from the id in the Authorization header');
  }

  // RFC 6749 §2.3.1 has both parts form-encoded first. Many clients send them raw, so a secret has two readings.
  const decoded = formDecode(raw);
  const client = raw === decoded ? undefined : await services.findClient(id);
  parameters.client_id = id;
  // Some libraries name a public client by Basic with an empty secret.
  parameters.client_secret = (client && services.hasSecret(client, raw) ? raw : decoded) || undefined;
  delete ctx.req.headers.authorization;
}

/** Gives the id of the API that the request authenticates as, or nothing if it names no API. */
export async function authenticateApi(
  ctx: Context,
  parameters: Parameters,
  services: Services,
): Promise<string | undefined> {
  const { apis } = await services.policy();
  const claimed = readings(ctx, parameters).flatMap(([id, secret]) => {
    const api = apis.get(id);
    return api ? [{ api, secret }] : [];
  });
  if (claimed.length === 0) return undefined;

  const proven = claimed.find(({ api, secret }) => services.apiHasSecret(api, secret));
  if (!proven) throw invalidClient(services, 'client authentication failed');
  return proven.api.id;
}

/** An API's id has colons of its own, so in raw Basic any colon may be the one before the secret. */
function readings(ctx: Context, parameters: Parameters): [id: string, secret: string][] {
  if (ctx.get('Authorization') === '') return [[parameters.client_id ?? '', parameters.client_secret ?? '']];
  const text = basicText(ctx);
  return [...text.matchAll(/:/g)].slice(0, 16).flatMap(({ index }) => {
    const [id, secret] = [text.slice(0, index), text.slice(index + 1)];
    return [
      [id, secret],
      [formDecode(id), secret],
      [formDecode(id), formDecode(secret)],
    ] as [string, string][];
  });
}

/** The client that a request claims to be, once its credentials are normalised. */
export function claimedClient({ client_id, client_assertion }: Parameters): string {
  const id: unknown = client_id ?? (client_assertion && decodeJwt(client_assertion).sub);
  return typeof id === 'string' ? id : '';
}

function isJwt(text: string): boolean {
  try {
    decodeJwt(text);
    return true;
  } catch {
    return false;
  }
}

function basicText(ctx: Context): string {
  return Buffer.from(
    /^basic +([\w+/-]+={0,2})$/i.exec(ctx.get('Authorization'))?.[1] ?? '',
    'base64',
  ).toString();
}

function formDecode(text: string): string {
  try {
    return decodeURIComponent(text.replaceAll('+', ' '));
  } catch {
    return text;
  }
}

/** RFC 9110 §15.5.2: a 401 says how to authenticate. */
export const basicChallenge = (issuer: string): Record<string, string> => ({
  'WWW-Authenticate': `Basic realm="${issuer}"`,
});

function invalidClient({ issuer }: Services, description: string): OAuthError {
  return new OAuthError('invalid_client', description, { status: 401, headers: basicChallenge(issuer) });
}
