import { type Claim, type Destination, isReservedClaim } from '../accounts/claim.ts';
import type { Client } from '../clients/client.ts';
import { type Account, callHost, type ClaimsContext, type ClaimsHook } from '../host.ts';

type Claims = Record<string, unknown>;

/** What one destination may say besides the protocol's own claims. */
export async function describeSubject(
  context: ClaimsContext,
  { client, declared, hook }: { client: Client; declared: Claim[]; hook: ClaimsHook | undefined },
): Promise<Claims> {
  const { user, scopes, destination } = context;
  const standard = user && standardClaims(user, scopes, destination);
  // Until it is approved, an app learns only what the consent page has named.
  if (!client.verified) return { ...standard };
  return {
    ...(user && customClaims(user, declared, destination)),
    ...standard,
    ...(hook && (await computedClaims(hook, context))),
  };
}

function customClaims(account: Account, declared: Claim[], destination: Destination): Claims {
  const values: Claims = { ...account.claims, roles: account.roles };
  const claims: Claims = {};

  for (const { name, destinations } of declared) {
    if (destinations.includes(destination) && Object.hasOwn(values, name)) claims[name] = values[name];
  }
  if (destination === 'access_token') claims.roles = account.roles;
  return claims;
}

function standardClaims(account: Account, scopes: string[], destination: Destination): Claims {
  const claims: Claims = {};
  if (scopes.includes('profile')) {
    claims.preferred_username = account.username;
    if (destination !== 'access_token') claims.name = account.name;
  }
  if (scopes.includes('email') && account.email !== undefined) {
    claims.email = account.email;
    claims.email_verified = account.email_verified;
  }
  return claims;
}

function computedClaims(hook: ClaimsHook, context: ClaimsContext): Promise<Claims> {
  return callHost('the claims hook', async () => {
    // The hook gets copies, and of the account only its public fields. Through JSON, it gives back only data.
    const { id, username, name, email, email_verified, roles, claims } = context.user ?? {};
    const user = context.user && ({ id, username, name, email, email_verified, roles, claims } as Account);
    const result = await hook(JSON.parse(JSON.stringify({ ...context, user })) as ClaimsContext);
    const computed: unknown = JSON.parse(JSON.stringify(result ?? {}));
    if (typeof computed !== 'object' || computed === null || Array.isArray(computed))
      throw new Error('it must give an object');
    return Object.fromEntries(
      Object.entries(computed).filter(([claim]) => claim !== 'roles' && !isReservedClaim(claim)),
    );
  });
}
