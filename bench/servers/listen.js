import { once } from 'node:events';
import { createServer } from 'node:http';

/** For a peer's process: serves on a free loopback port with the handler that is made for its URL. */
export async function listen(createHandler) {
  const server = createServer();
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const url = `http://localhost:${server.address().port}`;
  server.on('request', await createHandler(url));
  // A CPU profile is written only on an orderly exit.
  process.on('SIGTERM', () => process.exit());
  console.log(`ready at ${url}`);
}
