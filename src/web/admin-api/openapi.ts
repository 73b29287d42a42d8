import { z } from 'zod';
import type { Description } from '../../admin/operation.ts';
import { OPERATIONS } from '../../admin/operations.ts';
import { ADMIN_API, ADMIN_SCOPES } from '../../apis/admin-api.ts';
import { PATHS, urlOf } from '../../oidc/paths.ts';
import { PAGES } from '../site.ts';
import { problemSchema } from './problems.ts';

type JsonSchema = z.core.JSONSchema.JSONSchema;

export function splitRoute({ route }: Description): { method: string; path: string } {
  const [method = '', path = ''] = route.split(' ');
  return { method, path };
}

function jsonSchema(schema: z.ZodType, io: 'input' | 'output'): JsonSchema {
  const result = z.toJSONSchema(schema, {
    io,
    unrepresentable: 'any',
    override({ zodSchema, jsonSchema }) {
      if (zodSchema instanceof z.ZodDate) Object.assign(jsonSchema, { type: 'string', format: 'date-time' });
      // Later releases may add fields to a reply.
      if (io === 'output' && jsonSchema.additionalProperties === false)
        delete jsonSchema.additionalProperties;
    },
  });
  return { ...result, $schema: undefined };
}

/** An OpenAPI 3.1 document, from the schemas that check each request and shape each reply. */
export function describeAdminApi(issuer: string): object {
  const schemas: Record<string, JsonSchema> = {};
  /** A reply with a title stands once, so that generated clients get one type for it. */
  function shared(schema: JsonSchema): JsonSchema {
    const list = schema.properties?.items as JsonSchema | undefined;
    if (list) list.items = shared(list.items as JsonSchema);
    if (schema.title === undefined) return schema;
    schemas[schema.title] = schema;
    return { $ref: `#/components/schemas/${schema.title}` };
  }
  const replyOf = (type: string, reply: z.ZodType) => ({
    [type]: { schema: shared(jsonSchema(reply, 'output')) },
  });

  const paths: Record<string, Record<string, object>> = {};
  for (const [tag, group] of Object.entries(OPERATIONS)) {
    for (const [operationId, operation] of Object.entries(group)) {
      const { method, path } = splitRoute(operation);
      const { summary, body, reply, status = reply ? 200 : 204 } = operation;
      const scopes = method === 'GET' ? Object.values(ADMIN_SCOPES) : [ADMIN_SCOPES.write];
      (paths[path] ??= {})[method.toLowerCase()] = {
        operationId,
        summary,
        tags: [tag],
        security: scopes.map((scope) => ({ oauth2: [scope] })),
        parameters: parametersOf(operation),
        requestBody: body && {
          required: true,
          content: { 'application/json': { schema: jsonSchema(body, 'input') } },
        },
        responses: {
          [status]: { description: 'Done', content: reply && replyOf('application/json', reply) },
          default: { description: 'Refused', content: replyOf('application/problem+json', problemSchema) },
        },
      };
    }
  }

  return {
    openapi: '3.1.0',
    info: {
      title: 'Grantwell admin API',
      version: '1',
      description: `It takes access tokens for the audience \`${ADMIN_API}\`.`,
    },
    servers: [{ url: urlOf(issuer, PAGES.adminApi) }],
    paths,
    components: { schemas, securitySchemes: { oauth2: securityScheme(issuer) } },
  };
}

function parametersOf({ route, query }: Description): object[] {
  const inPath = [...route.matchAll(/\{(\w+)\}/g)].map(([, name]) => ({
    name,
    in: 'path',
    required: true,
    schema: { type: 'string' },
  }));
  const fields = (query && jsonSchema(query, 'input').properties) ?? {};
  return [...inPath, ...Object.entries(fields).map(([name, schema]) => ({ name, in: 'query', schema }))];
}

function securityScheme(issuer: string): object {
  const flow = {
    tokenUrl: urlOf(issuer, PATHS.token),
    scopes: { [ADMIN_SCOPES.read]: 'Read everything', [ADMIN_SCOPES.write]: 'Read and change everything' },
  };
  const authorizationCode = { ...flow, authorizationUrl: urlOf(issuer, PATHS.authorization) };
  return { type: 'oauth2', flows: { clientCredentials: flow, authorizationCode } };
}
