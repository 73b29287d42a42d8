import { acting, SERVER } from '../audit/actor.ts';
import { audit } from '../audit/audit-store.ts';
import { deleteClient } from '../clients/client-store.ts';
import type { Job } from '../db/jobs.ts';
import { readSettings } from '../settings/settings-store.ts';
import { addSeconds } from '../time.ts';
import { lockUnusedClients } from './unused-store.ts';

export const EXPIRY_BATCH = 50;

/** Removes the apps that registered by protocol, and that no user and no administrator has touched since. */
export const expireUnusedClients: Job = {
  name: 'expire unused clients',
  async run(tx, now) {
    const { unused_client_ttl: ttl } = await readSettings(tx);
    const unused = await lockUnusedClients(tx, addSeconds(now, -ttl), now, EXPIRY_BATCH);
    for (const { id, name } of unused) {
      // It never had a token, so the revocation feed is spared an entry.
      await deleteClient(tx, id);
      await audit(acting(tx, SERVER), {
        action: 'client.removed',
        target: id,
        details: { client_name: name ?? undefined, reason: 'never used' },
      });
    }
    return unused.length === EXPIRY_BATCH;
  },
};
