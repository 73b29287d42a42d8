import { z } from 'zod';
import { didYouMean } from '../input/suggest.ts';
import { de } from './de.ts';
import { en, type MessageKey } from './en.ts';

type Catalogue = Partial<Record<string, string>>;

const SHIPPED: Partial<Record<string, Catalogue>> = { en, de };
const PLACEHOLDER = /\{(\w+)\}/g;

const placeholders = (text: string): string[] => [...text.matchAll(PLACEHOLDER)].map(([, name = '']) => name);

function isLanguage(tag: string): boolean {
  try {
    return tag.length <= 35 && Intl.getCanonicalLocales(tag)[0] === tag;
  } catch {
    return false;
  }
}

export const languageTag = z.string().refine(isLanguage, 'must be a language tag such as fr or pt-BR');

/** Besides our own keys, `scope.NAME` describes an API's scope. */
function textFault(key: string, text: string): string | undefined {
  const original = Object.hasOwn(en, key) ? en[key as MessageKey] : undefined;
  if (original === undefined && !key.startsWith('scope.'))
    return `is not a text that can be set${didYouMean(key, Object.keys(en))}`;
  if (/(?!\n)[\p{Cc}\p{Cs}]/u.test(text)) return 'must not contain control characters';

  const known = ['site', ...placeholders(original ?? '')];
  // Other template languages write { name } and {{name}}, which users would see as they stand.
  const unknown = text.match(/(?<!\{)\{+[^{}\n]*\}+/g)?.find((each) => !known.includes(each.slice(1, -1)));
  if (unknown !== undefined)
    return `has ${unknown}, but can use only ${known.map((name) => `{${name}}`).join(', ')}`;
  const lost = ['link', 'host', 'code'].find((name) => known.includes(name) && !text.includes(`{${name}}`));
  return lost && `must keep {${lost}}`;
}

/** A team's own texts, by language. */
export const messagesSchema = z.record(
  languageTag,
  z
    .record(z.string().regex(/^[\x21-\x7e]{1,200}$/), z.string().trim().min(1).max(2000, { abort: true }))
    .superRefine((catalogue, ctx) => {
      for (const [key, text] of Object.entries(catalogue)) {
        const message = textFault(key, text);
        if (message !== undefined) ctx.addIssue({ code: 'custom', path: [key], message });
      }
    }),
);

export interface Wording {
  language: string;
  messages: z.output<typeof messagesSchema>;
  branding: { name?: string };
}

/** The texts of one language. What they give is plain text, never markup. */
export interface Translator {
  (key: MessageKey, values?: Record<string, string | number>): string;
  language: string;
  site: string;
  /** The description of a scope, if a catalogue has one. */
  scope(name: string): string | undefined;
}

export const languagesOf = ({ messages }: Pick<Wording, 'messages'>): string[] => [
  ...new Set([...Object.keys(SHIPPED), ...Object.keys(messages)]),
];

/** Takes the first of the `wanted` languages that there is a catalogue for, or else the default. */
export function translator(
  { language: fallback, messages, branding }: Wording,
  wanted: string[],
): Translator {
  const available = languagesOf({ messages });
  const match = (tag: string) =>
    available.find((each) => each.toLowerCase() === tag.toLowerCase()) ??
    available.find((each) => each === baseOf(tag)) ??
    available.find((each) => baseOf(each) === baseOf(tag));
  const language = [...wanted, fallback].map(match).find(Boolean) ?? 'en';

  const cataloguesOf = (tags: string[]) => tags.flatMap((tag) => [messages[tag], SHIPPED[tag]]);
  const own = cataloguesOf([language, baseOf(language)]);
  const all = [...own, ...cataloguesOf([fallback, 'en'])];
  const lookUp = (key: string, catalogues = all) =>
    catalogues.map((catalogue) => catalogue?.[key]).find(Boolean);

  const site =
    messages[language]?.['site.name'] ??
    messages[baseOf(language)]?.['site.name'] ??
    branding.name ??
    en['site.name'];
  const fill = (text: string, values: Record<string, string | number> = {}) =>
    text.replace(PLACEHOLDER, (_, name: string) => String(name === 'site' ? site : (values[name] ?? '')));

  return Object.assign(
    (key: MessageKey, values?: Record<string, string | number>) => fill(lookUp(key) ?? key, values),
    {
      language,
      site,
      scope(name: string) {
        const text = lookUp(`scope.${name}`, Object.hasOwn(en, `scope.${name}`) ? all : own);
        return text && fill(text);
      },
    },
  );
}

const baseOf = (tag: string): string => tag.toLowerCase().split(/[-_]/, 1)[0] ?? '';
