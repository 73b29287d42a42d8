// Each snippet is one subshell: pasted into a terminal, it is read whole before it asks for input, and `exit` leaves
// the terminal open. None has a comment, which zsh would try to run.
import { PATHS, urlOf } from '../../../oidc/paths.ts';
import { DEVICE_GRANT } from '../../../portal/kinds.ts';
import { withQuery } from '../../journey.ts';
import { lines, sh, type SnippetValues } from './values.ts';

const secretLine = ({ hasSecret, secret }: SnippetValues): string | false =>
  hasSecret && `  secret=${secret === undefined ? '${CLIENT_SECRET:?export it first}' : sh(secret)}`;

const credentials = ({ hasSecret, clientId }: SnippetValues): string =>
  hasSecret ? `--user ${sh(clientId)}:"$secret"` : `--data-urlencode client_id=${sh(clientId)}`;

export function codeFlowInShell(values: SnippetValues): string {
  const { issuer, clientId, redirectUri, scope } = values;
  const authorize = withQuery(urlOf(issuer, PATHS.authorization), {
    response_type: 'code',
    client_id: clientId,
    redirect_uri: redirectUri,
    scope,
    code_challenge_method: 'S256',
  });
  return lines(
    '(',
    secretLine(values),
    `  state=$(openssl rand -hex 16)
  verifier=$(openssl rand -hex 32)
  challenge=$(printf %s "$verifier" | openssl dgst -sha256 -binary | openssl base64 | tr '+/' '-_' | tr -d '=')
  url=${sh(authorize)}

  printf 'Open this address and sign in:\\n\\n%s\\n\\n' "$url&state=$state&code_challenge=$challenge"
  printf 'Paste the address that you are sent to, even if it does not load: '
  read -r address
  param() { printf '%s\\n' "$address" | sed -n "s/.*[?&]$1=\\([^&#]*\\).*/\\1/p"; }
  [ "$(param state)" = "$state" ] || { echo 'That address is not from this sign-in.'; exit 1; }
  [ -z "$(param error)" ] || { param error; exit 1; }

  curl -sS ${sh(urlOf(issuer, PATHS.token))} \\
    ${credentials(values)} \\
    --data grant_type=authorization_code \\
    --data "code=$(param code)" \\
    --data "code_verifier=$verifier" \\
    --data-urlencode redirect_uri=${sh(redirectUri)}
  echo
)`,
  );
}

export function deviceFlowInShell(values: SnippetValues): string {
  const { issuer, scope } = values;
  return lines(
    '(',
    secretLine(values),
    `  field() { printf '%s\\n' "$reply" | sed -n 's/.*"'"$1"'":"\\([^"]*\\)".*/\\1/p'; }

  reply=$(curl -sS ${sh(urlOf(issuer, PATHS.deviceAuthorization))} \\
    ${credentials(values)} \\
    --data-urlencode scope=${sh(scope)})
  device_code=$(field device_code)
  [ -n "$device_code" ] || { printf '%s\\n' "$reply"; exit 1; }
  printf 'Open this address and confirm the code %s:\\n\\n%s\\n\\n' "$(field user_code)" "$(field verification_uri_complete)"

  while sleep 5; do
    reply=$(curl -sS ${sh(urlOf(issuer, PATHS.token))} \\
      ${credentials(values)} \\
      --data grant_type=${DEVICE_GRANT} \\
      --data "device_code=$device_code")
    [ "$(field error)" = authorization_pending ] || break
  done
  printf '%s\\n' "$reply"
)`,
  );
}
