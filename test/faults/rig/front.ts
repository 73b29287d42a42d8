import { listen } from '../../support/http.ts';
import { exchange } from './exchange.ts';

/** The issuer's address, which only the verifier uses. It passes each GET to the next replica that is `up`. */
export function openFront(recorder, up) {
  let turn = 0;
  return listen(async ({ url: path }, response) => {
    const op = path.startsWith('/connect/revocations') ? 'feed' : 'document';
    const replicas = up();
    const replica = replicas[turn++ % replicas.length];
    const { call, body } = replica ? await exchange(recorder, replica, { op }, { path }) : {};
    response.writeHead(call?.status ?? 502, { 'content-type': 'application/json' });
    response.end(JSON.stringify(body));
  });
}
