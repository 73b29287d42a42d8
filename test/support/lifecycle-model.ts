// The token rules of docs/tokens.md, with no storage, keys or HTTP.

/** In seconds. The clock moves by multiples of 200, so the real time that a run takes decides nothing. */
export const TTL = { grace: 300, access: 500, idle: 900, family: 1500 };

export class Model {
  now = 0;
  disabled = new Set();
  /** Each has its `family`, the time at which it was `born`, and its `successor` once it is used. */
  refreshTokens = [];
  accessTokens = [];

  #issue(list, family) {
    list.push({ family, born: this.now });
    return list.at(-1);
  }

  #age = ({ born }) => this.now - born;

  signIn(user, client) {
    if (this.disabled.has(client)) return { outcome: 'disabled client' };
    if (this.disabled.has(user)) return { outcome: 'disabled user' };
    const family = { user, client, born: this.now, ended: false };
    return {
      outcome: 'signed in',
      refresh: this.#issue(this.refreshTokens, family),
      access: this.#issue(this.accessTokens, family),
    };
  }

  refresh(token, client) {
    const { family, successor } = token;
    if (this.disabled.has(client)) return { outcome: 'disabled client' };
    if (client !== family.client) return { outcome: 'another client' };
    if (family.ended) return { outcome: 'ended' };
    if (successor && this.#age(successor) >= TTL.grace) {
      const wasLive = this.refreshTokens.some((each) => each.family === family && this.isActive(each));
      family.ended = true;
      return { outcome: wasLive ? 'replay' : 'replay after expiry' };
    }
    if (successor?.successor) return { outcome: 'overtaken' };
    if (!successor && this.#age(token) >= TTL.idle) return { outcome: 'idle' };
    if (this.#age(family) >= TTL.family) return { outcome: 'too old' };
    return {
      outcome: successor ? 'repeated' : 'rotated',
      refresh: (token.successor ??= this.#issue(this.refreshTokens, family)),
      access: this.#issue(this.accessTokens, family),
    };
  }

  revoke(token, client) {
    if (this.disabled.has(client) || client !== token.family.client) return;
    if (this.accessTokens.includes(token)) token.revoked = true;
    else token.family.ended = true;
  }

  /** Ends the families of a user or of a client. */
  endAll(id) {
    for (const { family } of this.refreshTokens)
      if (family.user === id || family.client === id) family.ended = true;
  }

  isActive(token) {
    if (token.family.ended) return false;
    return this.accessTokens.includes(token)
      ? !token.revoked && this.#age(token) < TTL.access
      : !token.successor && this.#age(token) < TTL.idle && this.#age(token.family) < TTL.family;
  }
}
