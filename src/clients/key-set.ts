import { createPublicKey, type JsonWebKey } from 'node:crypto';
import { z } from 'zod';

const part = z.string().regex(/^[\x21-\x7e]{1,2000}$/, 'must be ASCII without spaces');

function isUsable(jwk: JsonWebKey): boolean {
  try {
    const { asymmetricKeyType: type, asymmetricKeyDetails: details } = createPublicKey({
      key: jwk,
      format: 'jwk',
    });
    const { namedCurve, modulusLength: bits = 0, publicExponent = 0n } = details ?? {};
    // A huge modulus or exponent would make each check of an assertion as slow as its sender likes.
    return (
      type === 'ed25519' ||
      namedCurve === 'prime256v1' ||
      (bits >= 2048 && bits <= 8192 && publicExponent >= 3n && publicExponent < 2n ** 32n)
    );
  } catch {
    return false;
  }
}

/** What each kind of key can sign an assertion with. */
export const ALGORITHMS = { RSA: ['RS256', 'PS256'], EC: ['ES256'], OKP: ['Ed25519', 'EdDSA'] } as const;

/** What exports add besides, such as `key_ops` or `x5c`, is dropped. */
const publicKey = z
  .object({
    d: z.never({ error: 'is the private part of the key, which stays with the client' }).optional(),
    kty: z.enum(['RSA', 'EC', 'OKP']),
    kid: part.optional(),
    alg: part.optional(),
    use: z.literal('sig').optional(),
    crv: part.optional(),
    n: part.optional(),
    e: part.optional(),
    x: part.optional(),
    y: part.optional(),
  })
  .refine(isUsable, 'must be a public key: RSA of 2048 to 8192 bits, P-256 or Ed25519')
  .refine(({ kty, alg }) => alg === undefined || ALGORITHMS[kty].some((each) => each === alg), {
    path: ['alg'],
    error: 'must fit the key: RS256 or PS256 for RSA, ES256 for P-256, and Ed25519 or EdDSA',
  });

const MAX_KEYS = 10;

/** A client's keys for `private_key_jwt`. */
export const publicKeySet = z.object({ keys: z.array(publicKey).min(1).max(MAX_KEYS) });

/** A set may also have keys for encryption, which are of no use here. Anything but a set is left as it is. */
export function withoutEncryptionKeys(set: unknown): unknown {
  const { data } = z.object({ keys: z.array(z.looseObject({})) }).safeParse(set);
  return data ? { keys: data.keys.filter(({ use }) => use !== 'enc') } : set;
}

/** The keys of a fetched set that could also have been registered. */
export function usableKeys(set: unknown): z.output<typeof publicKeySet> {
  const { keys } = z.object({ keys: z.array(z.unknown()) }).parse(withoutEncryptionKeys(set));
  return { keys: keys.slice(0, MAX_KEYS).flatMap((key) => publicKey.safeParse(key).data ?? []) };
}
