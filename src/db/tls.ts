import { errorCode, errorMessage } from '../errors.ts';

/**
 * pg takes `prefer`, `require` and `verify-ca` for `verify-full`, and prints a warning of many lines that its next
 * major version will check less. Saying `verify-full` keeps the checks, and keeps the warning out of the log.
 */
export function withExplicitTls(url: string): string {
  if (/[?&]uselibpqcompat=true(&|$)/.test(url)) return url;
  return url.replace(/(?<=[?&]sslmode=)(prefer|require|verify-ca)(?=&|$)/g, 'verify-full');
}

/** The way out, if a connection failed over TLS or for want of it. */
export function tlsAdvice(error: unknown): string | undefined {
  const code = errorCode(error) ?? '';
  if (code === 'ERR_TLS_CERT_ALTNAME_INVALID') return 'Give DATABASE_URL a host that the certificate names';
  if (/SELF_SIGNED|^UNABLE_TO_(GET_ISSUER|VERIFY)|^CERT_SIGNATURE/.test(code))
    return "Set sslrootcert in DATABASE_URL to the file of the CA that signed the database's certificate";
  if (/no encryption|SSL required/.test(errorMessage(error)))
    return 'If the database takes only TLS, add sslmode=verify-full to DATABASE_URL';
  return undefined;
}
