import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { launch } from './process.ts';
import { eventually } from './wait.ts';

/** For a program that cannot be told to choose a port itself. */
export async function freePort() {
  const probe = createServer().listen(0, '127.0.0.1');
  await once(probe, 'listening');
  const { port } = probe.address();
  await once(probe.close(), 'close');
  return port;
}

/** Starts a program that stays in the foreground, and waits until it listens on `port`. */
export async function launchDaemon(command, port) {
  const daemon = launch(command);
  const listening = eventually(async () => {
    const socket = connect(port, '127.0.0.1');
    await once(socket, 'connect');
    socket.destroy();
  });
  const ended = await Promise.race([listening, daemon.ended]);
  if (ended) throw new Error(`${command[0]} ended with ${ended.code}: ${ended.stderr}`);
  return daemon;
}
