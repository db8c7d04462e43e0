import type { Plugin } from 'graphql-yoga';
import proxyAddr from 'proxy-addr';
import { z } from 'zod';
import { limitSettings } from './limits.ts';
import { modelSettings } from './model-settings.ts';
import { asOrigin, asTimeZone, isTimeZone, withScheme } from './spelling.ts';

/** The gateway's half of a class that the application registered for RPC under the same name. */
export interface Serializer {
  name: string;
  /** Turns a caller's `_value` into the data that the Python half loads. */
  serialize(value: unknown): unknown;
  /** Turns the data that the Python half dumped into the `_value` that the caller sees. */
  deserialize(data: unknown): unknown;
}

const isFunction = (value: unknown): boolean => typeof value === 'function';

const serializer = z.strictObject({
  name: z.string().min(1),
  serialize: z.custom<Serializer['serialize']>(isFunction, 'expected a function'),
  deserialize: z.custom<Serializer['deserialize']>(isFunction, 'expected a function'),
});

const upstreamUrl = z
  .string()
  .trim()
  .overwrite(withScheme)
  .refine((text) => /^https?:\/\//i.test(text) && URL.canParse(text), {
    abort: true,
    error: 'expected a URL such as http://127.0.0.1:5000',
  })
  .refine((text) => {
    const { username, password } = new URL(text);
    return username === '' && password === '';
  }, 'credentials do not belong in the URL; set RESTLESS_CLIENT_USERNAME and RESTLESS_CLIENT_PASSWORD')
  // For editors, which see the text before a scheme is added.
  .meta({ pattern: '^(https?://)?[^\\s/]+(/([^\\s/].*)?)?$' });

const origin = z
  .string()
  .overwrite(asOrigin)
  .refine(
    (text) => URL.canParse(text) && new URL(text).origin === text,
    'expected an origin such as https://app.example.com, with no path and no wildcard',
  );

const forwardedHeader = z
  .string()
  .regex(/^[\w!#$%&'*+.^`|~-]+$/, 'expected a header name')
  .refine(
    (name) => !/^(accept(-encoding)?|connection|content-.*|host|transfer-encoding)$/i.test(name),
    'the gateway sets this header itself',
  );

const proxyRange = z.string().refine((text) => {
  try {
    return Boolean(proxyAddr.compile(text));
  } catch {
    return false;
  }
}, 'expected an address, a range such as 10.0.0.0/8, or loopback, linklocal or uniquelocal');

/** Every setting that a JSON file can hold. */
export const fileSettings = z.strictObject({
  $schema: z.string().optional(),
  upstream: upstreamUrl
    .optional()
    .describe('The Flask-Restless application: its address, or any URL of its API.'),
  appOrigin: origin
    .optional()
    .describe(
      'The origin that the application expects to be called at, if upstream is another: sent as Host and protocol.',
    ),
  loginPath: z
    .string()
    .regex(/^\/(?![/\\])\S*$/, 'expected a path such as /api/v1/login')
    .optional()
    .describe("Where the gateway's own account logs in, on the upstream's host. By default, /api/auth."),
  loginBody: z.enum(['form', 'json']).default('form').describe('How the user name and password are posted.'),
  loginToken: z
    .string()
    .min(1)
    .default('access_token')
    .describe("Where the login's reply has the token, with dots between nested names."),
  port: z.int().min(0).max(65535).default(4000),
  host: z.string().min(1).default('127.0.0.1'),
  graphqlPath: z
    .string()
    .regex(/^(\/[\w.~-]+)+$/, 'expected a path such as /graphql')
    .default('/graphql'),
  datamodel: z.string().min(1).optional().describe("A URL or a file. By default, the upstream's own route."),
  collections: z
    .array(z.string().min(1))
    .default([])
    .describe('Infer the datamodel from these collections and those that they lead to.'),
  dialect: z
    .enum(['auto', 'classic', 'early', 'jsonapi'])
    .default('auto')
    .describe('classic is Flask-Restless 0.17, early is 0.13 to 0.16, and jsonapi is NG or a 1.0 beta.'),
  trustEmbedded: z
    .union([z.literal('all'), z.array(z.string())], 'expected "all" or a list of model names')
    .default([])
    .describe("Models whose rows may be read from another model's reply, skipping their own guards."),
  direct: z
    .boolean()
    .default(true)
    .describe("Read and write through the companion's batch route, where the application has it."),
  relay: z.boolean().default(false).describe('Make every id global and opaque, with Node and node(id).'),
  strictTypes: z
    .boolean()
    .default(false)
    .describe('Make NOT NULL columns non-null and required in creates, and foreign keys ID.'),
  strictWrites: z
    .boolean()
    .default(false)
    .describe(
      "Refuse an empty comparison in a write's filter or expect, as when its variable was not given.",
    ),
  timeZone: z
    .string()
    .trim()
    .overwrite(asTimeZone)
    .refine(isTimeZone, 'expected an IANA time zone such as UTC or Europe/Paris')
    .optional()
    .describe('The time zone of DateTime columns that store none.'),
  explain: z
    .boolean()
    .default(false)
    .describe('Tell a request with the header X-Explain: 1 how each of its reads was answered.'),
  naming: z.enum(['camelCase', 'preserve']).default('camelCase'),
  graphiql: z.boolean().default(true),
  graphiqlNote: z
    .string()
    .optional()
    .describe("Text to show above GraphiQL's examples, such as how to log in."),
  introspection: z.boolean().default(true),
  federation: z.boolean().default(false).describe('Serve an Apollo Federation 2 subgraph.'),
  persistedQueries: z.boolean().default(true).describe('Accept automatic persisted queries.'),
  trustedDocuments: z.string().min(1).optional().describe('A manifest of the only documents that may run.'),
  subscriptions: z.boolean().default(true).describe('Serve live queries, over SSE and WebSockets.'),
  pollSeconds: z.number().min(0.05).max(86_400).default(1).describe('How often a live query is run again.'),
  corsOrigins: z.array(origin).default([]).describe('Origins whose pages may call the gateway.'),
  forwardHeaders: z
    .array(forwardedHeader)
    .default(['authorization', 'cookie'])
    .describe("The caller's credentials: headers that go to the upstream and say who is calling."),
  contextHeaders: z
    .array(forwardedHeader)
    .default(['user-agent', 'x-csrftoken', 'x-csrf-token', 'x-xsrf-token'])
    .describe('Headers that go to the upstream too, and are no credentials by themselves.'),
  forwardAddress: z
    .boolean()
    .default(true)
    .describe("Send the caller's address and protocol as X-Forwarded-For and -Proto."),
  trustedProxies: z
    .array(proxyRange)
    .default(['loopback'])
    .describe('Peers whose own X-Forwarded-For and -Proto are believed.'),
  lendCredentials: z
    .boolean()
    .default(false)
    .describe('Serve callers who bring no credentials with those in the RESTLESS_CLIENT_* variables.'),
  shareReads: z
    .boolean()
    .default(true)
    .describe('Let requests with identical forwarded headers and address share identical upstream reads.'),
  rpcPrefix: z
    .string()
    .regex(/^(\/[\w.~-]+)*$/, 'expected a path such as /api')
    .optional()
    .describe('Where the method and property routes are. By default, what the datamodel says, or /api.'),
  nullOrder: z
    .enum(['auto', 'low', 'high'])
    .default('auto')
    .describe('Whether the database sorts NULL below (SQLite, MySQL) or above (PostgreSQL) every value.'),
  reloadSeconds: z
    .number()
    .min(0)
    .max(2_000_000)
    .default(0)
    .describe('How often to reload the datamodel; 0 for never.'),
  drainSeconds: z
    .number()
    .min(0)
    .max(86_400)
    .default(25)
    .describe('How long a shutdown waits for running operations.'),
  logLevel: z.enum(['trace', 'debug', 'info', 'warn', 'error', 'fatal', 'silent']).default('info'),
  logFormat: z
    .enum(['auto', 'json', 'text'])
    .default('auto')
    .describe('By default, text on a terminal and JSON anywhere else.'),
  limits: limitSettings.prefault({}),
  models: z.record(z.string(), modelSettings).default({}),
});

export const settings = fileSettings.extend({
  serializers: z.array(serializer).default([]),
  plugins: z
    .array(z.custom<Plugin>((value) => typeof value === 'object' && value !== null, 'expected a Yoga plugin'))
    .default([]),
});

/** Settings as a user writes them: everything is optional. */
export type GatewayConfig = z.input<typeof settings>;

/** Settings once validated, with the defaults filled in. */
export type Config = z.output<typeof settings>;

/** Gives a config module its types. */
export function defineConfig(config: GatewayConfig): GatewayConfig {
  return config;
}
