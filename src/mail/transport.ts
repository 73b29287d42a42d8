import { randomBytes } from 'node:crypto';
import { mkdir, rename, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { createTransport } from 'nodemailer';
import { userSchema } from '../accounts/user.ts';
import type { Config } from '../config.ts';
import { Undeliverable } from '../db/deliveries.ts';
import { errorCode, errorMessage } from '../errors.ts';
import { isLoopbackHost } from '../input/urls.ts';
import type { Logger } from '../log.ts';

/** Plain text only, so that nothing in it can be markup. */
export interface Message {
  to: string;
  senderName: string;
  subject: string;
  text: string;
}

export type Transport = (message: Message) => Promise<void>;

/** SMTP if it is set up, else files on a loopback issuer, else nothing. */
export function chooseTransport(
  { smtpUrl, mailFrom, dataDir }: Config,
  issuer: string,
  log: Logger,
): Transport | undefined {
  const { hostname } = new URL(issuer);
  const sender = readSender(mailFrom ?? `no-reply@${isLoopbackHost(hostname) ? 'localhost' : hostname}`);
  const compose = ({ to, senderName, subject, text }: Message) => ({
    from: { name: sender.name || senderName, address: sender.address },
    // As an object, the address is not parsed as a list.
    to: { name: '', address: checkRecipient(to) },
    subject,
    text,
    headers: { 'Auto-Submitted': 'auto-generated' },
  });

  if (smtpUrl !== undefined) {
    const smtp = connectSmtp(smtpUrl);
    return async (message) => {
      await smtp.sendMail(compose(message)).catch(explain);
    };
  }
  if (!isLoopbackHost(hostname)) return undefined;

  const composer = createTransport({ streamTransport: true, buffer: true });
  return async (message) => {
    const raw = (await composer.sendMail(compose(message))).message as Buffer;
    const file = join(
      dataDir,
      'mail',
      `${new Date().toISOString().replace(/[-:]/g, '')}-${randomBytes(3).toString('hex')}.eml`,
    );
    await mkdir(join(dataDir, 'mail'), { recursive: true, mode: 0o700 });
    await writeFile(`${file}.new`, raw, { mode: 0o600 });
    await rename(`${file}.new`, file);
    log.info({ file }, 'GRANTWELL_SMTP_URL is not set, so a mail was written to a file');
  };
}

/** Takes `address` or `Name <address>`. A comma or a bracket in the name is part of it, quoted or not. */
function readSender(text: string): { name: string; address: string } {
  const [, name = '', address = text] = /^(.*)<(.+)>$/.exec(text) ?? [];
  return { name: name.trim().replace(/^"(.*)"$/, '$1'), address };
}

/** A host app's users can have anything as their email, and nodemailer would make some address of it. */
function checkRecipient(address: string): string {
  const { data } = userSchema.shape.email.safeParse(address);
  if (data === undefined) throw new Undeliverable('the recipient is not an email address');
  return data;
}

/** Mail carries links that open accounts, so it leaves this machine only over TLS, unless the URL says otherwise. */
function connectSmtp(url: string) {
  const local = isLoopbackHost(new URL(url).hostname);
  return createTransport({
    url,
    requireTLS: !local,
    ignoreTLS: local,
    connectionTimeout: 10_000,
    greetingTimeout: 10_000,
    socketTimeout: 20_000,
  });
}

/** Connects and logs in as a delivery would, and sends nothing. */
export async function verifySmtp(url: string): Promise<void> {
  await connectSmtp(url).verify().catch(explain);
}

/** A server's reply can quote the recipient or the message, so only its number is kept. */
function explain(error: unknown): never {
  const { responseCode, command } = error as { responseCode?: number; command?: string };
  if (responseCode === undefined)
    throw errorCode(error) === 'EENVELOPE'
      ? new Undeliverable('SMTP: the address is not valid')
      : new Error(`SMTP: ${errorMessage(error)}`);
  const reason = `the SMTP server answered ${responseCode} to ${command ?? 'a command'}`;
  // A refused login or sender is for the operator to mend, and the mail waits for that.
  throw responseCode >= 500 && /^(RCPT|DATA)/.test(command ?? '')
    ? new Undeliverable(reason)
    : new Error(reason);
}
