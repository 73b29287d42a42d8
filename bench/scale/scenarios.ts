import { refreshRequest, signInRequest } from '../load/requests.ts';
import { expectUserTokens } from '../load/scenarios.ts';
import { PASSWORD } from '../servers/workload.js';

const anyIndex = ({ length }) => Math.floor(Math.random() * length);

/** Each request is for any seeded family. Its token is out of `server.tokens` meanwhile, so no two use it. */
export function anyRefresh(server) {
  const { tokens } = server;
  let used;
  return {
    request() {
      const index = anyIndex(tokens);
      used = tokens[index];
      tokens[index] = tokens.at(-1);
      tokens.pop();
      return refreshRequest(server, used);
    },
    accept: (body) => tokens.push(expectUserTokens(body, used)),
  };
}

/** Each request is for any seeded user. */
export const anyPassword = (server) => ({
  request: () => signInRequest(server, server.names[anyIndex(server.names)], PASSWORD),
  accept: expectUserTokens,
});
