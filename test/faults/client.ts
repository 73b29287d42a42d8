import { setTimeout as sleep } from 'node:timers/promises';
import { times } from '../support/wait.ts';

const MAX_TRIES = 40;

/**
 * A client that does as the docs say: it keeps its tokens and tries again until it has an answer. It judges nothing.
 * Given `first`, it sends each request there first.
 */
export function createClient({ replicas, users, calls, families, signal }, random, first = undefined) {
  // Retries come with the timing, and must not use up the stream that chooses the steps.
  const routes = random.fork();

  async function insist(send, avoid = undefined) {
    for (let tries = 0; tries < MAX_TRIES && !signal.aborted; tries++) {
      const others = replicas.up().filter((replica) => replica !== avoid);
      const replica = tries === 0 && first?.isUp() ? first : routes.pick(others);
      const reply = replica && (await send(replica));
      if (reply?.call.status && reply.call.status !== 503) return reply;
      await sleep(reply?.call.status ? 1000 : 50);
      avoid = replica;
    }
    return undefined;
  }

  function keep(family, reply) {
    const { refresh_token, access_token } = reply?.body ?? {};
    if (!refresh_token) return void (family.over = true);
    if (refresh_token !== family.refresh) family.used.push(family.refresh);
    Object.assign(family, { refresh: refresh_token, access: access_token });
  }

  const present = (family, token, avoid = undefined) =>
    insist((replica) => calls.refresh(replica, family, token), avoid);

  return {
    present,

    async signIn() {
      const family = { name: `f${families.length}`, used: [], revoked: [] };
      families.push(family);
      const user = random.pick(users);
      const { body } = (await insist((replica) => calls.signIn(replica, family, user))) ?? {};
      return Object.assign(family, {
        refresh: body?.refresh_token,
        access: body?.access_token,
        over: !body?.refresh_token,
      });
    },

    /** Several tabs send one token at once. */
    async refresh(family, tabs = 1) {
      const token = family.refresh;
      const [reply] = await times(tabs, () => present(family, token));
      keep(family, reply);
    },

    /** The first reply never arrives, or the client does not wait for it. It asks another replica. */
    async refreshAfterLoss(family, { hangUp }) {
      const replica = routes.pick(replicas.up());
      if (replica) (await calls.refresh(replica, family, family.refresh, hangUp)).call.lost = true;
      keep(family, await present(family, family.refresh, replica));
    },

    async revoke(family, kind) {
      const token = family[kind];
      if (kind === 'access') family.revoked.push(token);
      else family.over = true;
      await insist((replica) => calls.revoke(replica, family, kind, token));
    },

    async check(family, token = family.access) {
      await insist((replica) => calls.introspect(replica, family, token));
      await calls.verify(family, token);
    },
  };
}
