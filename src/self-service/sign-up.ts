import { randomBytes, randomUUID } from 'node:crypto';
import { hashPassword, MAX_TYPED_LENGTH, verifyPassword } from '../accounts/passwords.ts';
import { type User, userSchema } from '../accounts/user.ts';
import { actAs } from '../audit/actor.ts';
import { InputError } from '../errors.ts';
import {
  FieldFault,
  good,
  limitMail,
  LinkFault,
  OWN_PURPOSES,
  type Parts,
  readEmail,
  readName,
  readNewPassword,
  type Requester,
  userActor,
} from './common.ts';

const purpose = `${OWN_PURPOSES}sign-up`;

/** All of the account to be. Nothing is stored until the address is confirmed, so nobody can squat on one. */
interface Applicant {
  id: string;
  email: string;
  username?: string;
  name?: string;
  sealedHash: string;
  /** A digest of the browser that signed up. */
  browser?: string;
}

export type SignUp = ReturnType<typeof createSignUp>;

export function createSignUp(parts: Parts) {
  const { db, vault, users, mailer, purposeTokens } = parts;
  const sealedHashOf = async (id: string, password: string) =>
    (await hashPassword(vault, id, password)).toString('base64url');

  /** Without "@", so that asking for a name cannot show whether an email has an account. */
  async function readUsername(typed = ''): Promise<string | undefined> {
    if (typed.trim() === '') return undefined;
    const username = typed.length > MAX_TYPED_LENGTH ? '' : typed.trim().normalize('NFKC');
    if (!/^(?!.*\p{DI})[\p{L}\p{N}][\p{L}\p{M}\p{N}._-]{0,63}$/u.test(username))
      throw new FieldFault('username', 'username_invalid');
    if (await users.find(db, username)) throw new FieldFault('username', 'username_taken');
    return username;
  }

  /** A link is spent once its address has an account, through whichever link. */
  async function inspect(token: string): Promise<Applicant> {
    const { payload } = good(await purposeTokens.verify<Applicant>(token, { purpose }));
    if (await users.find(db, payload.email)) throw new LinkFault('used');
    return payload;
  }

  /** A user name is not held while the link waits. If it has gone, the user gets one that is made up. */
  async function create(requester: Requester, token: string, applicant: Applicant): Promise<User> {
    const { id, email, name, username = `user-${randomBytes(5).toString('hex')}` } = applicant;
    const definition = userSchema.parse({ id, email, name, username, email_verified: true });
    try {
      return await actAs(db, userActor(id, requester), async (tx) => {
        good(await purposeTokens.redeem(token, { purpose }, tx));
        return users.add(tx, definition, Buffer.from(applicant.sealedHash, 'base64url'));
      });
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
      if (error.path[0] === 'username')
        return create(requester, token, { ...applicant, username: undefined });
      throw new LinkFault('used');
    }
  }

  /**
   * A stranger may have signed up with this address, to wait for its owner's click. So unless the link's holder
   * shows that they are the applicant, the password is the one that they give now, and the rest is dropped.
   */
  async function takeOver(applicant: Applicant, typed: string | undefined): Promise<Applicant> {
    const { id, email, sealedHash } = applicant;
    const password = await readNewPassword(typed);
    if (await verifyPassword(vault, id, Buffer.from(sealedHash, 'base64url'), password)) return applicant;
    return { id, email, sealedHash: await sealedHashOf(id, password) };
  }

  return {
    /** Sends one mail, and takes as long, whether or not the address has an account. Gives the address. */
    async request(
      requester: Requester,
      typed: Partial<Record<string, string>>,
      browser?: string,
    ): Promise<string> {
      const email = readEmail(typed.email);
      const name = readName(typed.name);
      const username = await readUsername(typed.username);
      const password = await readNewPassword(typed.password);
      await limitMail(parts, requester, purpose, email);

      const id = randomUUID();
      const sealedHash = await sealedHashOf(id, password);
      const applicant: Applicant = { id, email, username, name, sealedHash, browser };
      const token = await purposeTokens.issue({ purpose, payload: applicant });
      const exists = (await users.find(db, email)) !== undefined;
      const link = exists ? requester.link('sign-in') : requester.link('confirm', token);
      await mailer.send(db, requester.t, {
        kind: exists ? 'exists' : 'sign_up',
        to: email,
        values: { link },
      });
      return email;
    },

    async inspect(token: string, browser: string): Promise<{ email: string; needsPassword: boolean }> {
      const applicant = await inspect(token);
      return { email: applicant.email, needsPassword: applicant.browser !== browser };
    },

    /** Creates the account. Outside the browser that signed up, that takes a password. */
    async confirm(
      requester: Requester,
      token: string,
      proof: { browser?: string; password?: string },
    ): Promise<User> {
      const applicant = await inspect(token);
      const sameBrowser = proof.browser !== undefined && proof.browser === applicant.browser;
      return create(requester, token, sameBrowser ? applicant : await takeOver(applicant, proof.password));
    },
  };
}
