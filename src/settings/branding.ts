import { z } from 'zod';
import { line } from '../input/fields.ts';

export const LOGO_TYPES: Partial<Record<string, string>> = {
  svg: 'image/svg+xml',
  png: 'image/png',
  jpg: 'image/jpeg',
  jpeg: 'image/jpeg',
  webp: 'image/webp',
};

const MAX_LOGO_BYTES = 256 * 1024;

/** The look of the pages. The logo is kept in the database, since pages load nothing from other hosts. */
export const brandingSchema = z.strictObject({
  name: line(100).optional(),
  logo: z
    .string()
    .regex(
      /^data:image\/(svg\+xml|png|jpeg|webp);base64,[\w+/]+=*$/,
      'must be the path of an SVG, PNG, JPEG or WebP file, or a base64 data: URL of one',
    )
    .refine((url) => url.length <= Math.ceil(MAX_LOGO_BYTES / 3) * 4 + 30, 'must be at most 256 KiB')
    .optional(),
  color: z
    .string({ error: 'must be a colour such as "#1f5fbf", in quotes' })
    .regex(/^#([\da-fA-F]{3}){1,2}$/, 'must be a colour such as "#1f5fbf"')
    .optional(),
  css: z
    .string()
    .max(65_536)
    .refine((css) => !/[\0\p{Cs}]/u.test(css), 'must not contain NUL or broken Unicode')
    .optional(),
});

export type Branding = z.output<typeof brandingSchema>;
