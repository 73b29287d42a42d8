import type { IncomingHttpHeaders } from 'node:http';
import { InputError } from '../errors.ts';
import { DAY, MINUTE } from '../time.ts';

const LIFETIME = { least: 5 * MINUTE, most: DAY };

/** The metadata in a client ID metadata document, or an `InputError`. The allow-list has yet to see it. */
export function parseDocument(url: string, text: string): Record<string, unknown> {
  const document = parseObject(text);
  if (document.client_id !== url) throw new InputError(['client_id'], "must be exactly the document's URL");

  const secret = ['client_secret', 'client_secret_expires_at'].find((field) => field in document);
  if (secret) throw new InputError([secret], 'has no place in a public document');
  const method = document.token_endpoint_auth_method ?? 'none';
  if (method !== 'none' && method !== 'private_key_jwt')
    throw new InputError(['token_endpoint_auth_method'], 'must be none or private_key_jwt');
  return { ...document, token_endpoint_auth_method: method };
}

function parseObject(text: string): Record<string, unknown> {
  let value: unknown;
  try {
    value = JSON.parse(text);
  } catch {
    throw new InputError([], 'it is not JSON');
  }
  if (typeof value !== 'object' || value === null || Array.isArray(value))
    throw new InputError([], 'it is not a JSON object');
  return value as Record<string, unknown>;
}

/** For how many seconds a document serves: what RFC 9111 §4.2 says, within our bounds. */
export function lifetimeOf(headers: IncomingHttpHeaders, now: number): number {
  const control = headers['cache-control'] ?? '';
  if (/\bno-(store|cache)\b/i.test(control)) return LIFETIME.least;
  const maxAge = /(?:^|,)\s*max-age="?(\d+)/i.exec(control)?.[1];
  const stated = maxAge === undefined ? (Date.parse(headers.expires ?? '') - now) / 1000 : Number(maxAge);
  const left = stated - (Number(headers.age) || 0);
  return left > LIFETIME.least ? Math.min(Math.floor(left), LIFETIME.most) : LIFETIME.least;
}
