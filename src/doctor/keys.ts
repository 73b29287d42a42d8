import { statSync } from 'node:fs';
import type { Sql } from '../db/database.ts';
import { loadKeyRing } from '../keys/key-ring.ts';
import { type KeyConfig, keyFile } from '../keys/master-key.ts';
import { readSigningKeys } from '../keys/signing-key-store.ts';
import type { Vault } from '../keys/vault.ts';
import { fail, ok, type Verdict, warn } from './finding.ts';

const GROUP_AND_OTHERS = 0o077;

export function checkKeyFile(config: KeyConfig): Verdict {
  if (config.masterKey !== undefined) return ok('not used: the key is in GRANTWELL_MASTER_KEY');
  const file = keyFile(config);
  const stats = statSync(file, { throwIfNoEntry: false });
  if (!stats) return warn(`there is no ${file}`, 'The first start makes it. After that, put your copy there');
  return process.platform !== 'win32' && stats.mode & GROUP_AND_OTHERS
    ? warn(
        `${file} is open to other accounts (mode ${(stats.mode & 0o777).toString(8)})`,
        `Run: chmod 600 ${file}`,
      )
    : ok(`only its owner can read ${file}`);
}

export async function checkSigningKeys(sql: Sql, vault: Vault): Promise<Verdict> {
  const [current, next] = await readSigningKeys(sql);
  if (!current) return warn('there are none yet', 'Start the server, which makes them');
  if (current.state !== 'current' || next?.state !== 'next')
    return fail('the current or the next key is missing', 'Restore a backup');

  const opens = await loadKeyRing(sql, vault).then(Boolean, () => false);
  if (!opens) return fail(`the current key ${current.kid} does not open`, 'Run: grantwell keys rotate --now');
  try {
    vault.unseal('signing-key', next.kid, next.sealed_private_jwk ?? Buffer.alloc(0));
  } catch {
    return fail(`the next key ${next.kid} does not open`, `Run: grantwell keys revoke ${next.kid}`);
  }
  return ok(`${current.kid} signs, and ${next.kid} is next`);
}
