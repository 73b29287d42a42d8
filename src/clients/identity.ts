import { createHash } from 'node:crypto';
import type { Client } from './client.ts';

/** Who an app is to a user. A consent holds only while these stay as they were. */
export const IDENTITY = [
  'client_name',
  'redirect_uris',
  'grant_types',
  'token_endpoint_auth_method',
  'jwks',
  'jwks_uri',
] as const;

export const identityOf = (client: Client): string =>
  createHash('sha256')
    .update(JSON.stringify(IDENTITY.map((field) => client[field])))
    .digest('base64url');
