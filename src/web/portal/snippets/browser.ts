import { PATHS, urlOf } from '../../../oidc/paths.ts';
import { js, type SnippetValues } from './values.ts';

export const singlePageApp = ({
  issuer,
  clientId,
  redirectUri,
  scope,
}: SnippetValues): string => `<!doctype html>
<meta charset="utf-8">
<link rel="icon" href="data:,">
<title>Sign in</title>
<button>Sign in</button>
<pre></pre>
<script type="module">
  const app = { client_id: ${js(clientId)}, redirect_uri: ${js(redirectUri)} };
  const base64url = (bytes) =>
    btoa(String.fromCharCode(...new Uint8Array(bytes))).replaceAll('+', '-').replaceAll('/', '_').replaceAll('=', '');
  const random = () => base64url(crypto.getRandomValues(new Uint8Array(32)));

  async function startSignIn() {
    const [state, verifier] = [random(), random()];
    sessionStorage.setItem(\`sign-in \${state}\`, verifier);
    const query = new URLSearchParams({
      ...app,
      response_type: 'code',
      scope: ${js(scope)},
      state,
      code_challenge: base64url(await crypto.subtle.digest('SHA-256', new TextEncoder().encode(verifier))),
      code_challenge_method: 'S256',
    });
    location.assign(${js(`${urlOf(issuer, PATHS.authorization)}?`)} + query);
  }

  async function finishSignIn({ state, code, error }) {
    const code_verifier = sessionStorage.getItem(\`sign-in \${state}\`);
    sessionStorage.removeItem(\`sign-in \${state}\`);
    history.replaceState(null, '', location.pathname);
    if (!code_verifier || error) return { error: error ?? 'This tab started no sign-in.' };
    const reply = await fetch(${js(urlOf(issuer, PATHS.token))}, {
      method: 'POST',
      body: new URLSearchParams({ ...app, grant_type: 'authorization_code', code, code_verifier }),
    });
    return reply.json(); // Keep the tokens in memory, not in localStorage.
  }

  document.querySelector('button').onclick = startSignIn;
  const answer = Object.fromEntries(new URLSearchParams(location.search));
  if (answer.state) document.querySelector('pre').textContent = JSON.stringify(await finishSignIn(answer), null, 2);
</script>`;
