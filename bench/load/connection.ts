import { once } from 'node:events';
import { connect } from 'node:net';
import { parseReply } from './http.ts';

const REPLY_TIMEOUT_MS = 10_000;
/** At an overloaded server, a request may wait behind a whole queue. */
export const OVERLOAD_TIMEOUT_MS = 60_000;

/**
 * One keep-alive connection to a server on loopback, for one request at a time. The load shares its cores
 * with the servers, so this is a bare socket that knows only as much HTTP as their replies need.
 */
export async function openConnection({ name, url }, timeoutMs = REPLY_TIMEOUT_MS) {
  const socket = connect({ host: '127.0.0.1', port: Number(new URL(url).port), noDelay: true });
  await once(socket, 'connect');

  let received = '';
  let waiting;
  const fail = (problem) => waiting?.reject(new Error(`${name} ${problem}`));

  // In latin1 a character is a byte, which is what Content-Length counts.
  socket.setEncoding('latin1').setTimeout(timeoutMs);
  socket.on('timeout', () => fail('did not answer in time'));
  socket.on('error', (error) => fail(`broke the connection: ${error.message}`));
  socket.on('close', () => fail('closed the connection'));
  socket.on('data', (chunk) => {
    received += chunk;
    try {
      const reply = parseReply(received);
      if (!reply) return;
      received = '';
      waiting?.resolve({ ...reply, ms: performance.now() - waiting.sentAt });
    } catch (error) {
      fail(error.message);
    }
  });

  return {
    /** Sends a whole request, and gives `status`, `head` and `body` as text, and the `ms` that it took. */
    send: (request) =>
      new Promise((resolve, reject) => {
        waiting = { resolve, reject, sentAt: performance.now() };
        if (socket.writable) socket.write(request);
        else fail('closed the connection');
      }),
    [Symbol.dispose]: () => socket.destroy(),
  };
}
