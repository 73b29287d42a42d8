import { createPrivateKey, type KeyObject } from 'node:crypto';
import type { JWK } from 'jose';
import type { Sql } from '../db/database.ts';
import { readSigningKeys } from './signing-key-store.ts';
import type { Vault } from './vault.ts';

export type NamedJwk = JWK & { kid: string };

/** The keys as one replica knows them at one time. */
export interface KeyRing {
  signer: { kid: string; alg: string; key: KeyObject; privateJwk: NamedJwk };
  /** The public half of every key that was never revoked, the signer first. */
  known: { jwk: NamedJwk; publishedUntil: Date | null }[];
}

export async function loadKeyRing(sql: Sql, vault: Vault): Promise<KeyRing> {
  const stored = await readSigningKeys(sql);
  const current = stored.find(({ state }) => state === 'current');
  if (!current?.sealed_private_jwk) throw new Error('the database has no signing key');

  const { kid, alg, sealed_private_jwk: sealed } = current;
  const privateJwk = {
    ...(JSON.parse(vault.unseal('signing-key', kid, sealed).toString()) as JWK),
    kid,
    alg,
    use: 'sig',
  };
  return {
    signer: { kid, alg, privateJwk, key: createPrivateKey({ key: privateJwk, format: 'jwk' }) },
    known: stored
      .filter(({ state }) => state !== 'revoked')
      .map((key) => ({
        jwk: { ...key.public_jwk, kid: key.kid, alg: key.alg, use: 'sig' },
        publishedUntil: key.published_until,
      })),
  };
}

/** The keys whose signatures are good now. */
export const publishedKeys = ({ known }: KeyRing, now: Date): NamedJwk[] =>
  known.filter(({ publishedUntil }) => publishedUntil === null || publishedUntil > now).map(({ jwk }) => jwk);
