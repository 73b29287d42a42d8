import { generatePassword } from '../accounts/passwords.ts';
import { userSchema } from '../accounts/user.ts';
import { apiSchema } from '../apis/api.ts';
import { SERVER } from '../audit/actor.ts';
import { clientSchema } from '../clients/client.ts';
import type { SetupTarget } from './apply.ts';
import { edit } from './edit.ts';
import { wasEverConfigured } from './setup-store.ts';

export interface Demo {
  audience: string;
  clientId: string;
  webClientId: string;
  username: string;
  password: string;
}

/** Makes an API, two clients and a user to try things with, unless anything was ever set up. */
export function createDemo({ db, apis, clients, users }: SetupTarget): Promise<Demo | undefined> {
  return edit(db, SERVER, async (tx) => {
    if (await wasEverConfigured(tx)) return undefined;

    const audience = 'https://notes.example.com/api';
    const demo = {
      audience,
      clientId: 'demo-app',
      webClientId: 'demo-web',
      username: 'demo',
      password: generatePassword(),
    };
    const scopes = [
      { name: 'notes:read', description: 'Read your notes', self_service: true },
      { name: 'notes:write', description: 'Change your notes' },
    ];
    await apis.add(tx, apiSchema.parse({ id: audience, name: 'Notes', scopes }));
    await clients.add(
      tx,
      clientSchema.parse({
        client_id: demo.clientId,
        client_name: 'Demo app',
        token_endpoint_auth_method: 'none',
        grant_types: ['password', 'refresh_token'],
        scope: 'openid profile email offline_access notes:read notes:write',
        apis: [audience],
        first_party: true,
      }),
    );
    await clients.add(
      tx,
      clientSchema.parse({
        client_id: demo.webClientId,
        client_name: 'Notes on the web',
        token_endpoint_auth_method: 'none',
        grant_types: ['authorization_code', 'refresh_token'],
        // RFC 8252 §7.3: these stand for any port.
        redirect_uris: ['http://127.0.0.1/callback'],
        post_logout_redirect_uris: ['http://127.0.0.1/'],
        scope: 'openid profile notes:read notes:write',
        apis: [audience],
      }),
    );
    await users.add(tx, userSchema.parse({ username: demo.username, password: demo.password }));
    return demo;
  });
}
