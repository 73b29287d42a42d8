/** The server's own API. A migration makes it, and nothing can change it. */
export const ADMIN_API = 'urn:grantwell:admin';

export const ADMIN_SCOPES = { read: 'grantwell:admin:read', write: 'grantwell:admin:write' } as const;

/** Not plain `admin`, which apps and imported users have with a meaning of their own. */
export const ADMIN_ROLE = 'grantwell:admin';
