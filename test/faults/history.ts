import { createHash } from 'node:crypto';

/** Times are milliseconds since the run began. Tokens stand as labels, so a history holds no secret. */
export interface History {
  seed: string;
  calls: Call[];
  faults: Fault[];
  processes: Process[];
  /** When the last look at every family began. */
  auditAt?: number;
  /** Why the run ended early. */
  error?: string;
}

export interface Call {
  /** `verify` is a call of the verifier, and `feed` and `document` are what it fetches. */
  op: 'sign-in' | 'refresh' | 'revoke' | 'introspect' | 'verify' | 'feed' | 'document' | 'ready';
  start: number;
  end?: number;
  process?: string;
  family?: string;
  token?: string;
  kind?: 'access' | 'refresh';
  /** The server said "100 Continue", so it had read the request's head. */
  accepted?: boolean;
  /** Why there is no reply: `timeout`, `hung up` if the client left, or the connection's error. */
  failure?: string;
  status?: number;
  error?: string;
  retryAfter?: string;
  active?: boolean;
  issued?: { refresh?: string; access?: string; kid?: string };
  /** The client acted as if this reply had not come. */
  lost?: boolean;
}

export interface Fault {
  name: 'kill' | 'crash' | 'freeze' | 'exhaust' | 'rotate' | 'restart';
  start: number;
  /** When the cause was taken away. */
  end?: number;
  /** The processes that were running then. */
  running?: string[];
  target?: string;
  /** After a crash, PostgreSQL replayed its log. */
  replayed?: boolean;
  /** The key that signs after a rotation. */
  kid?: string;
}

/** One life of a replica. */
export interface Process {
  name: string;
  signal?: 'SIGKILL' | 'SIGTERM';
  signalledAt?: number;
  /** When it was first seen to take no more requests. */
  closedAt?: number;
  exitedAt?: number;
  code?: number | null;
}

export function createRecorder(seed) {
  const history: History = { seed, calls: [], faults: [], processes: [] };
  const origin = performance.now();
  const now = () => performance.now() - origin;
  const secrets = new Map();

  return {
    history,
    now,
    /** Each value that no log may have, with its name. */
    secrets,

    begin(fields) {
      const call = { ...fields, start: now() };
      history.calls.push(call);
      return call;
    },

    label(token) {
      if (typeof token !== 'string') return undefined;
      const label = createHash('sha256').update(token).digest('hex').slice(0, 12);
      // Of a JWT, the signature is the secret part.
      secrets.set(token.split('.').at(-1), `the token ${label}`);
      return label;
    },
  };
}
