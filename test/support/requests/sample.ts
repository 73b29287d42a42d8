// Finds a good request to any route: from its page's form, from openapi.json, or from `FLOWS`.
import { controlsOf, decode } from '../agent.ts';
import { bearer, send } from '../http.ts';
import { FLOWS } from './flows.ts';
import { fillPattern, goodParams, goodValues } from './values.ts';
import { gw, world } from './world.ts';

const API = '/admin/api/v1';
const { paths } = (await send(`${gw.url}${API}/openapi.json`)).body;

export const flowsOf = (route) => FLOWS[route] ?? FLOWS[route.split(' ')[1]] ?? [() => ({})];

function fromSchema(method, pattern) {
  const operation = paths[pattern.slice(API.length).replace(/:(\w+)/g, '{$1}')]?.[method.toLowerCase()];
  const { properties = {}, required = [] } = operation?.requestBody?.content['application/json'].schema ?? {};
  const good = goodValues();
  const needed = [...required, ...('client_id' in properties ? ['redirect_uris'] : [])];
  const inQuery = (operation?.parameters ?? []).filter((each) => each.in === 'query').map(({ name }) => name);
  return {
    json: true,
    headers: bearer(world.token),
    body: Object.fromEntries(needed.map((name) => [name, good[name]])),
    names: [...Object.keys(properties), ...inQuery],
  };
}

const namesIn = (markup) =>
  [...markup.matchAll(/<(?:input|select|textarea)\b[^>]*? name="([^"]*)"/g)].map(([, name]) => decode(name));

/** Looks for the form on the page of the same path, and then on those above it. */
async function fromForm(path, query) {
  for (let above = path; above !== ''; above = above.replace(/\/[^/]*$/, '')) {
    const page = await world.agent.request(`${above}?${new URLSearchParams(query)}`);
    const markup = String(page.body)
      .match(/<form\b.*?<\/form>/gs)
      ?.find((form) => new URL(decode(/ action="([^"]*)"/.exec(form)?.[1] ?? ''), gw.url).pathname === path);
    if (!markup) continue;
    const names = namesIn(markup);
    const fields = Object.fromEntries(controlsOf(markup).filter(([name]) => name));
    const good = goodValues();
    for (const name of names) if (!fields[name] && name in good) fields[name] = asField(good[name]);
    return { body: fields, names };
  }
  return {};
}

export const asField = (value) =>
  typeof value === 'string'
    ? value
    : Array.isArray(value) && value.every((item) => typeof item === 'string')
      ? value.join('\n')
      : JSON.stringify(value);

export async function sampleOf(route, flow) {
  const [method, pattern] = route.split(' ');
  const given = await flow();
  const params = { ...goodParams(pattern), ...given.params };
  const path = fillPattern(pattern, (name) => encodeURIComponent(params[name]));
  const isForm = method === 'POST' && !/^\/(connect|account\/api|admin\/api)\//.test(path);
  const found = path.startsWith(API)
    ? fromSchema(method, pattern)
    : isForm
      ? await fromForm(path, given.query)
      : {};
  const body = { ...(isForm && { form_token: world.formToken }), ...found.body, ...given.body };
  return { method, pattern, query: {}, headers: {}, names: [], ...found, ...given, params, body };
}
