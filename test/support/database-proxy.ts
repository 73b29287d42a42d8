import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { atEnd } from './cleanup.ts';

/** Stands between a server and its database, to cut the line or to see what crosses it. */
export function databaseProxy() {
  const sockets = new Set();
  let down = false;
  const proxy = {
    /** The text of each statement that was run. */
    statements: [],
    /** Called with each statement, and the socket on which its reply will come. */
    onStatement: undefined,

    /** Gives the URL by which to reach `url` through the proxy. */
    async through(url) {
      const { hostname, port } = new URL(url);
      const server = createServer((near) => {
        if (down) return void near.destroy();
        const far = connect(Number(port), hostname);
        for (const [from, to] of [
          [near, far],
          [far, near],
        ]) {
          sockets.add(from);
          from
            .setNoDelay()
            .on('error', () => undefined)
            .pipe(to);
          from.on('close', () => sockets.delete(from) && to.destroy());
        }
        near.on(
          'data',
          statementReader((text) => {
            proxy.statements.push(text);
            proxy.onStatement?.(text, far);
          }),
        );
      });
      await once(server.listen(0, '127.0.0.1'), 'listening');
      atEnd(() => server.close());
      return Object.assign(new URL(url), { hostname: '127.0.0.1', port: server.address().port }).href;
    },

    cut() {
      down = true;
      for (const socket of sockets) socket.destroy();
    },

    mend() {
      down = false;
    },
  };
  return proxy;
}

/** Follows the client's half of PostgreSQL's wire protocol: a type byte, a length, and a body. */
function statementReader(onStatement) {
  const parsed = new Map();
  let bytes = Buffer.alloc(0);
  // The first message has no type byte.
  let head = 0;
  return (chunk) => {
    bytes = Buffer.concat([bytes, chunk]);
    while (bytes.length >= head + 4 && bytes.length >= head + bytes.readInt32BE(head)) {
      const end = head + bytes.readInt32BE(head);
      const [first, second] = bytes.toString('utf8', head + 4, end).split('\0');
      const type = head === 1 ? String.fromCharCode(bytes[0]) : '';
      if (type === 'Q') onStatement(first);
      if (type === 'P') parsed.set(first, second);
      if (type === 'B') onStatement(parsed.get(second));
      bytes = bytes.subarray(end);
      head = 1;
    }
  };
}
