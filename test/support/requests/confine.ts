import { Socket } from 'node:net';
import { atEnd } from '../cleanup.ts';

/**
 * Lets this process connect only to the hosts and ports of `urls`, and gives the list of what else it tried.
 * Such a try fails before any name is looked up.
 */
export function confineTo(...urls) {
  const allowed = urls.map((url) => new URL(url)).map(({ hostname, port }) => `${hostname}:${port || 5432}`);
  const attempts = [];
  const { connect } = Socket.prototype;
  Socket.prototype.connect = function (...args) {
    const [first, second] = args.flat();
    const {
      host = 'localhost',
      port,
      path,
    } = typeof first === 'object' ? first : { port: first, host: second };
    const target = path ?? `${host}:${port}`;
    if (allowed.includes(target)) return connect.apply(this, args);
    attempts.push(target);
    process.nextTick(() => this.destroy(new Error(`this test may not connect to ${target}`)));
    return this;
  };
  atEnd(() => (Socket.prototype.connect = connect));
  return attempts;
}
