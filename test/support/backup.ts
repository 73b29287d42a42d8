import { createServer } from 'node:http';
import { join } from 'node:path';
import { readConfig } from '../../src/config.ts';
import { openCore } from '../../src/core.ts';
import { createLogger } from '../../src/log.ts';
import { startServer } from '../../src/server.ts';
import { atEnd, tempFolder } from './cleanup.ts';
import { requests, TESTER } from './grantwell.ts';
import { listen } from './http.ts';

export const newFile = () => join(tempFolder(), 'grantwell.backup');

/** What `makeBackup` and `restoreBackup` take. */
export const operationOn = (options, clock = Date.now) => ({
  config: readConfig({ keysDir: tempFolder(), dataDir: tempFolder(), ...options }),
  log: createLogger('silent'),
  actor: TESTER,
  clock,
});

/** Starts a server in this process on a database as it is, and gives the sample's requests to it. */
export async function serveRestored({ config, log, clock }, issuer = undefined) {
  const core = await openCore(config, log, clock);
  atEnd(core.close);
  const http = createServer();
  const url = await listen(http);
  const server = await startServer(core, issuer ?? url);
  atEnd(server.stop);
  http.on('request', server.handler);
  return { ...requests(url), issuer: issuer ?? url, core };
}
