import assert from 'node:assert/strict';
import * as oidc from 'openid-client';
import { send } from './http.ts';
import { PASSWORD } from './sample.ts';

export const decode = (text) =>
  text.replace(/&(quot|lt|gt|amp);/g, (_, name) => ({ quot: '"', lt: '<', gt: '>', amp: '&' })[name]);
const attribute = (tag, name) => decode(new RegExp(` ${name}="([^"]*)"`).exec(tag)?.[1] ?? '');
const textOf = (markup) =>
  decode(markup.replace(/<[^>]*>/g, ' '))
    .replace(/\s+/g, ' ')
    .trim();

const pairOf = (tag) => [attribute(tag, 'name'), attribute(tag, 'value')];
const hasFlag = (tag, name) => new RegExp(` ${name}[ />=]`).test(tag.replace(/"[^"]*"/g, '""'));
const tags = (markup, name) => markup.match(new RegExp(`<${name}\\b(?:"[^"]*"|[^>])*>`, 'g')) ?? [];

/** What a browser would send for a form's controls as they stand. */
export function controlsOf(form) {
  const inputs = tags(form, 'input').filter(
    (tag) => !['checkbox', 'radio'].includes(attribute(tag, 'type')) || hasFlag(tag, 'checked'),
  );
  const areas = [...form.matchAll(/(<textarea\b(?:"[^"]*"|[^>])*>)(.*?)<\/textarea>/gs)];
  const selects = (form.match(/<select\b.*?<\/select>/gs) ?? []).map((select) => {
    const options = tags(select, 'option');
    const chosen = options.find((tag) => hasFlag(tag, 'selected')) ?? options[0] ?? '';
    return [attribute(select, 'name'), attribute(chosen, 'value')];
  });
  return [
    ...inputs.map(pairOf),
    ...areas.map(([, tag, text]) => [attribute(tag, 'name'), decode(text)]),
    ...selects,
  ];
}

/**
 * A browser without a renderer: it keeps cookies, follows redirects within the issuer, and sends forms. It never
 * leaves the issuer. A page that would is returned with `leftFor`, the URL that it was sent to.
 */
export function newAgent(gw, headers = {}) {
  const cookies = new Map();
  const { origin } = new URL(gw.issuer);

  async function request(target, init = {}) {
    const url = new URL(target, `${gw.issuer}/`);
    const cookie = [...cookies.values()]
      .filter(({ path }) => url.pathname.startsWith(path))
      .map(({ pair }) => pair)
      .join('; ');
    // An issuer that is behind a proxy is reached at the server's own address.
    const reply = await send(new URL(url.pathname + url.search, gw.url), {
      ...init,
      headers: { cookie, ...headers, ...init.headers },
    });
    for (const line of reply.headers.getSetCookie()) {
      const [pair] = line.split(';');
      const path = /; path=([^;]*)/i.exec(line)?.[1] ?? '/';
      const key = `${pair.split('=')[0]} ${path}`;
      if (/expires=Thu, 01 Jan 1970/.test(line)) cookies.delete(key);
      else cookies.set(key, { pair, path, line });
    }
    return { ...reply, url };
  }

  async function open(target, init = {}) {
    let reply = await request(target, init);
    for (let hops = 0; reply.headers.has('location'); hops++) {
      assert.ok(hops < 10, 'too many redirects');
      const next = new URL(reply.headers.get('location'), reply.url);
      if (next.origin !== origin) return { ...reply, leftFor: next };
      reply = await request(next);
    }
    return pageOf(reply);
  }

  function pageOf(reply) {
    const markup = typeof reply.body === 'string' ? reply.body : '';
    const text = textOf(/<main>(.*)<\/main>/s.exec(markup)?.[1] ?? '');
    const labelled = (source, tag, label) =>
      [...source.matchAll(new RegExp(`<${tag}\\b[^>]*>.*?</${tag}>`, 'gs'))]
        .map(([element]) => element)
        .find(
          (element) =>
            label === undefined || [textOf(element), attribute(element, 'aria-label')].includes(label),
        );

    /** The address and fields of the first form, or of the one with that button. */
    function form(button = undefined) {
      const found = markup.match(/<form\b.*?<\/form>/gs)?.find((each) => labelled(each, 'button', button));
      assert.ok(found, `no form with the button "${button}" in: ${text}`);
      const pairs = [...controlsOf(found), pairOf(labelled(found, 'button', button))];
      return {
        action: attribute(found, 'action'),
        fields: Object.fromEntries(pairs.filter(([name]) => name)),
      };
    }

    function link(label) {
      const found = labelled(markup, 'a', label);
      assert.ok(found, `no link "${label}" in: ${text}`);
      return attribute(found, 'href');
    }

    return {
      ...reply,
      title: textOf(/<h1>(.*?)<\/h1>/s.exec(markup)?.[1] ?? ''),
      text,
      form,
      link,
      follow: (label) => open(link(label)),
      /** A field that is typed as '' is cleared, or unticked. */
      submit(typed = {}, button = undefined) {
        const { action, fields } = form(button);
        return open(action, {
          method: 'POST',
          headers: { origin },
          body: new URLSearchParams({ ...fields, ...typed }),
        });
      },
    };
  }

  return {
    cookies,
    request,
    open,
    /** Signs in at the account page, and gives that page. */
    async signIn(username = 'sample', password = PASSWORD) {
      const page = await (await open('account/sign-in')).submit({ username, password });
      assert.equal(page.url.pathname.split('/').at(-1), 'account', page.text);
      return page;
    },
  };
}

/** A client of `openid-client`, which checks signatures too. */
export const discover = (gw, clientId, auth = oidc.None()) =>
  oidc.discovery(new URL(gw.issuer), clientId, undefined, auth, {
    execute: [oidc.allowInsecureRequests, oidc.enableNonRepudiationChecks],
  });

/** An authorization request with PKCE, and `finish`, which trades the page that left for the client for tokens. */
export async function startFlow(config, parameters, build = oidc.buildAuthorizationUrl) {
  const [verifier, state] = [oidc.randomPKCECodeVerifier(), oidc.randomState()];
  const code_challenge = await oidc.calculatePKCECodeChallenge(verifier);
  const url = await build(config, { code_challenge, code_challenge_method: 'S256', state, ...parameters });
  function finish(page, more = undefined) {
    assert.ok(page.leftFor, `still at ${page.url.pathname}: ${page.text}`);
    return oidc.authorizationCodeGrant(
      config,
      page.leftFor,
      { pkceCodeVerifier: verifier, expectedState: state, expectedNonce: parameters.nonce },
      more,
    );
  }
  return { url, verifier, state, finish };
}
