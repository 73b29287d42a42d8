/** What a snippet is filled in with. Each value goes through the quoting of its language. */
export interface SnippetValues {
  issuer: string;
  clientId: string;
  redirectUri: string;
  scope: string;
  hasSecret: boolean;
  /** Only on the page that shows it. */
  secret: string | undefined;
}

export const sh = (text: string): string => `'${text.replaceAll("'", `'\\''`)}'`;

/** Also safe inside a script element. */
export const js = (text: string): string =>
  `'${JSON.stringify(text).slice(1, -1).replaceAll("'", "\\'").replaceAll('<', '\\x3c')}'`;

/** Joins lines, and leaves out those that do not apply. */
export const lines = (...all: (string | false)[]): string => all.filter((line) => line !== false).join('\n');
