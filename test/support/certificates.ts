import { execFileSync } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { join } from 'node:path';
import { tempFolder } from './cleanup.ts';

/** A private CA, made with the `openssl` command. Gives the names of files. */
export function newAuthority() {
  const folder = tempFolder();

  function create(...options) {
    const name = randomUUID();
    const files = { cert: join(folder, `${name}.crt`), key: join(folder, `${name}.key`) };
    const request = `req -x509 -days 2 -nodes -newkey ec -pkeyopt ec_paramgen_curve:P-256 -subj /CN=${name}`;
    execFileSync('openssl', [...request.split(' '), '-out', files.cert, '-keyout', files.key, ...options], {
      stdio: 'pipe',
    });
    return files;
  }

  const ca = create();
  const signed = ['-CA', ca.cert, '-CAkey', ca.key, '-addext', 'basicConstraints=CA:FALSE'];
  return {
    cert: ca.cert,
    /** For a name such as `IP:127.0.0.1`. */
    issue: (altName) => create(...signed, '-addext', `subjectAltName=${altName}`),
  };
}
