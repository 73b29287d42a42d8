import type { Directory } from '../accounts/authenticate.ts';
import type { Users } from '../accounts/users.ts';
import type { Apis } from '../apis/apis.ts';
import type { Clients } from '../clients/clients.ts';
import type { Database } from '../db/database.ts';
import type { SigningKeys } from '../keys/signing-keys.ts';
import type { Vault } from '../keys/vault.ts';
import type { SignIns } from '../self-service/sign-ins.ts';
import type { Clock } from '../time.ts';
import type { PurposeTokenService } from '../tokens/purpose-tokens.ts';

export interface Parts {
  db: Database;
  vault: Vault;
  clock: Clock;
  users: Users;
  clients: Clients;
  apis: Apis;
  keys: SigningKeys;
  directory: Directory;
  signIns: SignIns;
  purposeTokens: PurposeTokenService;
}

export type Administration = ReturnType<typeof createAdministration>;

export const createAdministration = (parts: Parts) => parts;
