import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { createVerifier } from '../../../src/resource-server/index.ts';
import { randomSecret } from '../../../src/secret-file.ts';
import { atEnd, tempFolder } from '../../support/cleanup.ts';
import { cli, succeeds } from '../../support/process.ts';
import { openFront } from './front.ts';
import { openLine } from './line.ts';
import { startPostgres } from './postgres.ts';
import { createReplicas } from './replicas.ts';

const AUDIENCE = 'https://notes.example.com/api';

function newSetup() {
  return {
    apis: [{ id: AUDIENCE, scopes: [{ name: 'notes:read' }] }],
    clients: [
      {
        client_id: 'app',
        client_secret: randomSecret(),
        grant_types: ['password', 'refresh_token'],
        scope: 'notes:read',
        apis: [AUDIENCE],
      },
    ],
    users: ['ada', 'ben', 'cleo'].map((username) => ({ username, password: randomSecret() })),
  };
}

/** Starts PostgreSQL, the line to it, three replicas, and a verifier that follows them. */
export async function startRig(recorder, { unguarded }) {
  const postgres = await startPostgres();
  const line = await openLine(postgres.port);
  const issuer = await openFront(recorder, () => replicas.up());
  const masterKey = randomSecret();
  const envOf = (name) => ({
    DATABASE_URL: `${postgres.urlAt(line.port)}?application_name=${name}`,
    GRANTWELL_ISSUER: issuer,
    GRANTWELL_MASTER_KEY: masterKey,
  });
  const replicas = createReplicas(recorder, { envOf, unguarded });

  const setup = newSetup();
  const [{ client_id, client_secret }] = setup.clients;
  recorder.secrets
    .set(masterKey, 'the master key')
    .set(postgres.password, "the database's password")
    .set(client_secret, "the client's secret");
  for (const { username, password } of setup.users) recorder.secrets.set(password, `${username}'s password`);

  const file = join(tempFolder(), 'setup.json');
  writeFileSync(file, JSON.stringify(setup));
  await Promise.all(replicas.slots.map((slot) => replicas.start(slot, ['--apply', file])));

  const verifier = createVerifier({ issuer, audience: AUDIENCE, onError: () => undefined });
  atEnd(() => verifier.close());

  return {
    recorder,
    postgres,
    line,
    replicas,
    verifier,
    client: { client_id, client_secret },
    users: setup.users,
    command: async (args) => JSON.parse(await succeeds(cli([...args, '--json'], { env: envOf('cli') }))),
    logs: () => ({ ...replicas.logs(), postgres: postgres.log() }),
  };
}
