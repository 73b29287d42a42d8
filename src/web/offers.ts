import type { Settings } from '../settings/settings.ts';
import type { Site } from './site.ts';

const STATUS = { closed: 403, forbidden: 403, no_mail: 501, not_found: 404 };

/** Something that this installation does not do, by choice or for want of mail. */
export class NotOffered extends Error {
  readonly reason: keyof typeof STATUS;
  readonly status: number;

  constructor(reason: NotOffered['reason']) {
    super(reason);
    this.reason = reason;
    this.status = STATUS[reason];
  }
}

/** A host app that keeps its own users also has its own pages to change them. */
export function demandOwnUsers({ directory }: Site): void {
  if (!directory.stored) throw new NotOffered('closed');
}

export function demandMail(site: Site): void {
  demandOwnUsers(site);
  if (!site.canMail) throw new NotOffered('no_mail');
}

export function demandSignUp(site: Site, settings: Settings): void {
  if (settings.sign_up !== 'open') throw new NotOffered('closed');
  demandMail(site);
}
