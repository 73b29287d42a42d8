import { InputError } from '../errors.ts';

/** No app owns these: a browser or the system acts on them, by opening a page, a share, a program or a message. */
const SYSTEM_SCHEMES = new Set(
  [
    'view-source jar filesystem resource res mk mhtml its chrome edge opera devtools',
    'googlechrome googlechromes firefox microsoft-edge brave firefox-focus intent android-app',
    'content shell search search-ms help hcp applescript shortcuts itms itms-apps itms-services market',
    'smb cifs nfs afp dav davs webdav sftp ftps tftp ssh telnet rlogin rdp vnc ldap ldaps gopher git svn',
    'mailto tel sms callto sip sips facetime xmpp irc news nntp feed webcal magnet',
  ].flatMap((names) => names.split(' ')),
);

/** Windows gives `ms-app` and `ms-appx-web` to its apps for sign-in. Its other schemes start its own programs. */
const isSystemScheme = (scheme: string): boolean =>
  SYSTEM_SCHEMES.has(scheme) || /^ms-(?!app$|appx-web$)|^web\+|-https?$/.test(scheme);

/** What an outsider's addresses must meet, beyond the rules for every client. */
export function checkReturnAddresses(field: string, uris: string[] = []): void {
  uris.forEach((uri, i) => {
    const { protocol, host, username, password } = new URL(uri);
    if (host.includes('*'))
      throw new InputError([field, i], 'must have no wildcard; addresses are compared exactly');
    if (isSystemScheme(protocol.slice(0, -1)))
      throw new InputError([field, i], "must have a scheme that is the app's own, such as com.example.app");
    if (username !== '' || password !== '')
      throw new InputError([field, i], 'must have no user name or password');
  });
}
