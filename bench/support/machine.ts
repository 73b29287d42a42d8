import { createRequire } from 'node:module';
import { arch, availableParallelism, cpus, loadavg, totalmem, type } from 'node:os';

const require = createRequire(import.meta.url);
const versionOf = (name) => require(`${name}/package.json`).version;
const peers = require('../package.json').dependencies;

export function describeMachine(postgres) {
  const machine = [
    `${availableParallelism()} cores (${cpus()[0]?.model.trim() ?? 'unknown model'})`,
    `${Math.round(totalmem() / 2 ** 30)} GiB`,
    `${type()} ${arch()}`,
    `load average ${loadavg()[0].toFixed(1)} at the start`,
  ];
  const versions = [
    `Grantwell ${versionOf('../..')}`,
    `oidc-provider ${versionOf('oidc-provider')}`,
    `Better Auth ${peers['better-auth']} with its OAuth provider ${peers['@better-auth/oauth-provider']}`,
    `Node ${process.versions.node}`,
    `PostgreSQL ${postgres.version} with durable commits`,
  ];
  return `${machine.join(', ')}\n${versions.join(', ')}`;
}
