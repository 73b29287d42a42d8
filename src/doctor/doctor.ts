import type { Config } from '../config.ts';
import type { Logger } from '../log.ts';
import type { Clock } from '../time.ts';
import { failure, type Finding, type Verdict, warn } from './finding.ts';
import { askIssuer, checkDiscovery, checkPublishedKeys } from './issuer.ts';
import { checkKeyFile } from './keys.ts';
import { checkSmtp, checkWithoutSmtp } from './mail.ts';
import { checkHsts, checkProxy } from './proxy.ts';
import { examineDatabase } from './stored.ts';

const NOT_CHECKED = warn('not checked', 'Mend what is reported above, and run doctor again');

/** Runs every check that can be run. It writes nothing, and contacts only the database, the issuer and the mail server. */
export async function diagnose(config: Config, log: Logger, clock: Clock): Promise<Finding[]> {
  const [{ verdicts, keys, signUpOpen = false }, { discovery, jwks }, smtp] = await Promise.all([
    examineDatabase(config, log, clock),
    askIssuer(config),
    config.smtpUrl === undefined ? undefined : checkSmtp(config.smtpUrl),
  ]);
  const issuer = checkDiscovery(config, discovery);
  const stored = (...names: string[]) => Object.fromEntries(names.map((name) => [name, verdicts[name]]));

  const all: Record<string, Verdict | undefined> = {
    ...stored('database', 'database tls', 'commits', 'migrations', 'clock', 'master key'),
    'key file': guarded(() => checkKeyFile(config), 'Check GRANTWELL_KEYS_DIR, and who may read it'),
    ...stored('signing keys'),
    issuer,
    'issuer keys': keys && issuer.status === 'ok' ? checkPublishedKeys(jwks, keys) : undefined,
    proxy: checkProxy(config),
    ...(config.issuer?.startsWith('https:') && {
      hsts: discovery instanceof Error ? undefined : checkHsts(discovery.headers),
    }),
    mail: smtp ?? checkWithoutSmtp(config, signUpOpen),
    ...stored('administrator', 'demo'),
  };
  return Object.entries(all).map(([check, verdict = NOT_CHECKED]) => ({ check, ...verdict }));
}

function guarded(check: () => Verdict, mend: string): Verdict {
  try {
    return check();
  } catch (error) {
    return failure(error, mend);
  }
}
