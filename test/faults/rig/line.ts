import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { atEnd } from '../../support/cleanup.ts';

/**
 * A TCP proxy to the port that `target` gives, if it gives one. Frozen, it still accepts connections, but passes on
 * neither bytes nor a close. A thaw delivers them all, so a statement can run after its sender has given up.
 */
export async function openLine(target) {
  const sockets = new Set();
  let held;
  const pass = (step) => (held ? held.push(step) : step());

  function forward(from, to) {
    sockets.add(from);
    from
      .setNoDelay()
      .on('error', () => undefined)
      .on('data', (bytes) => pass(() => to.write(bytes)))
      .on('close', () => {
        sockets.delete(from);
        pass(() => to.end());
      });
  }

  const server = createServer((near) => {
    const port = target();
    if (port === undefined) return void near.destroy();
    const far = connect(port, '127.0.0.1');
    forward(near, far);
    forward(far, near);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  atEnd(() => {
    server.close();
    for (const socket of sockets) socket.destroy();
  });

  return {
    port: server.address().port,
    freeze: () => void (held = []),
    thaw() {
      const steps = held;
      held = undefined;
      for (const step of steps) step();
    },
  };
}
