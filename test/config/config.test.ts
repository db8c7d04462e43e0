import { mkdtemp, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, describe, expect, test } from 'vitest';
import { clientCredentialsFrom } from '../../src/config/client-credentials.ts';
import { unknownVariables } from '../../src/config/environment.ts';
import { loadConfig, validateConfig } from '../../src/config/load.ts';
import { readDatamodelFile } from '../../src/upstream/startup/read-datamodel.ts';

const folder = await mkdtemp(join(tmpdir(), 'config-'));
afterAll(() => rm(folder, { recursive: true }));

async function saved(name: string, content: string | Buffer) {
  await writeFile(join(folder, name), content);
  return join(folder, name);
}

test('the defaults are the documented ones', () => {
  expect(validateConfig({})).toMatchObject({
    port: 4000,
    host: '127.0.0.1',
    dialect: 'auto',
    trustEmbedded: [],
    corsOrigins: [],
    lendCredentials: false,
    limits: {
      bodyBytes: 1_048_576,
      depth: 12,
      filterDepth: 20,
      listRows: 10_000,
      responseObjects: 250_000,
      saveRows: 1000,
      upstreamReads: 500,
      upstreamTimeoutMs: 30_000,
      upstreamConcurrency: 8,
    },
  });
});

test('flags win over variables, which win over the file', async () => {
  const config = await saved(
    'layers.json',
    '{"port": 1, "host": "file", "dialect": "classic", "datamodel": "model.json", "limits": {"depth": 3, "listRows": 4}}',
  );
  const environment = {
    RESTLESS_GRAPHQL_CONFIG: config,
    RESTLESS_GRAPHQL_PORT: '2',
    RESTLESS_GRAPHQL_HOST: 'variable',
    RESTLESS_GRAPHQL_GRAPHIQL: 'off',
    RESTLESS_GRAPHQL_LIMITS_LIST_ROWS: '5',
    RESTLESS_GRAPHQL_TRUST_EMBEDDED: 'all',
    RESTLESS_GRAPHQL_CORS_ORIGINS: 'https://a.example, https://b.example',
  };
  expect(await loadConfig({ port: '3', 'trust-embedded': 'Tag, Book' }, environment)).toMatchObject({
    port: 3,
    host: 'variable',
    dialect: 'classic',
    graphiql: false,
    trustEmbedded: ['Tag', 'Book'],
    datamodel: join(folder, 'model.json'),
    corsOrigins: ['https://a.example', 'https://b.example'],
    limits: { depth: 3, listRows: 5 },
  });
});

test.each([
  ['UPSTREAM', 'localhost:5000', { upstream: 'http://localhost:5000' }],
  ['UPSTREAM', 'flask/api', { upstream: 'http://flask/api' }],
  ['UPSTREAM', '[::1]:5000', { upstream: 'http://[::1]:5000' }],
  ['UPSTREAM', ':5000', { upstream: 'http://127.0.0.1:5000' }],
  ['LOG_LEVEL', 'INFO', { logLevel: 'info' }],
  ['LOG_LEVEL', 'Warning', { logLevel: 'warn' }],
  ['NAMING', 'camelcase', { naming: 'camelCase' }],
  [
    'CORS_ORIGINS',
    'https://App.example/,https://b.example:443',
    { corsOrigins: ['https://app.example', 'https://b.example'] },
  ],
  ['COLLECTIONS', 'person, computer,', { collections: ['person', 'computer'] }],
  ['LIMITS_LIST_ROWS', '1e4', { limits: { listRows: 10_000 } }],
  ['POLL_SECONDS', '0.250', { pollSeconds: 0.25 }],
])('%s=%s is understood', async (name, text, expected) => {
  expect(await loadConfig({}, { [`RESTLESS_GRAPHQL_${name}`]: text })).toMatchObject(expected);
});

test.each(['10.000', '10,000', '10 000', '1.000.000', '10k'])('a limit of %s is refused', async (text) => {
  await expect(loadConfig({}, { RESTLESS_GRAPHQL_LIMITS_LIST_ROWS: text })).rejects.toThrow(
    `limits.listRows: expected a number with no separators, quotes or unit, such as 10000, and got "${text}"`,
  );
});

test('a module may hold serializers', async () => {
  const config = await saved(
    'gateway.config.mjs',
    "export default { serializers: [{ name: 'Decimal', serialize: String, deserialize: String }] };",
  );
  expect((await loadConfig({ config }, {})).serializers[0].serialize(1.5)).toBe('1.5');
});

test("a Kubernetes Service's variables are not taken for settings, and a misspelt one is named", async () => {
  const environment = {
    RESTLESS_GRAPHQL_PORT: 'tcp://10.0.0.1:4000',
    RESTLESS_GRAPHQL_SERVICE_HOST: '10.0.0.1',
    RESTLESS_GRAPHQL_PORT_4000_TCP: '',
    RESTLESS_GRAPHQL_UPSTRAEM: 'x',
  };
  expect((await loadConfig({}, environment)).port).toBe(4000);
  expect(unknownVariables(environment)).toEqual([
    'RESTLESS_GRAPHQL_UPSTRAEM is not a setting. Did you mean "UPSTREAM"?',
  ]);
});

test.each([
  [{ trustEmbeded: 'all' }, 'trustEmbeded: unknown setting. Did you mean "trustEmbedded"?'],
  [{ limits: { dept: 3 } }, 'limits.dept: unknown setting. Did you mean "depth"?'],
  [
    { models: { A: { fields: { b: { hiden: true } } } } },
    'models.A.fields.b.hiden: unknown setting. Did you mean "hidden"?',
  ],
  [{ limits: { depth: 0 } }, 'limits.depth:'],
  [{ corsOrigins: ['*'] }, 'corsOrigins.0: expected an origin'],
  [{ corsOrigins: ['https://app.example/login'] }, 'corsOrigins.0: expected an origin'],
  [{ upstream: 'http:/flask' }, 'upstream: expected a URL'],
  [{ trustedProxies: ['nginx'] }, 'trustedProxies.0: expected an address'],
  [{ forwardHeaders: ['Host'] }, 'the gateway sets this header itself'],
  [{ upstream: 'http://user:hunter2@flask' }, 'credentials do not belong in the URL'],
])('%j is refused', (config, message) => {
  expect(() => validateConfig(config)).toThrow(message);
  expect(() => validateConfig(config)).not.toThrow('hunter2');
});

test('the client variables are read as flask-restless-client reads them', () => {
  const variables = {
    USERNAME: 'u',
    PASSWORD: 'p',
    USER_FIELD: 'email',
    PASSWORD_FIELD: 'pw',
    BEARER_HEADER: 'X-Token',
    BEARER_PREFIX: 'JWT',
  };
  const environment = Object.fromEntries(
    Object.entries(variables).map(([name, value]) => [`RESTLESS_CLIENT_${name}`, value]),
  );
  expect(clientCredentialsFrom(environment)).toEqual({
    kind: 'login',
    form: { email: 'u', pw: 'p' },
    header: 'x-token',
    prefix: 'JWT',
  });
  expect(() => clientCredentialsFrom({ RESTLESS_CLIENT_AUTH_TYPE: 'digest' })).toThrow('"basic" or "bearer"');
});

describe.each<[string, (text: string) => Buffer]>([
  ['UTF-8 with a byte-order mark', (text) => Buffer.from(`\uFEFF${text}`)],
  ['CRLF', (text) => Buffer.from(text.replaceAll('\n', '\r\n'))],
  ['UTF-16 LE', (text) => Buffer.from(`\uFEFF${text}`, 'utf16le')],
  ['UTF-16 BE', (text) => Buffer.from(`\uFEFF${text}`, 'utf16le').swap16()],
  ['UTF-16 with no mark', (text) => Buffer.from(text, 'utf16le')],
])('saved as %s', (_name, encode) => {
  test('a config file opens', async () => {
    const config = await saved('encoded.json', encode('{\n  "host": "hôte"\n}\n'));
    expect((await loadConfig({ config }, {})).host).toBe('hôte');
  });

  test('a datamodel file opens', async () => {
    const path = await saved(
      'model.json',
      encode('{\n"Café": {"pk_name": "id", "collection_name": "cafe", "attributes": {}}\n}'),
    );
    expect([...(await readDatamodelFile(path)).models.keys()]).toEqual(['Café']);
  });
});

test.each([
  [Buffer.from('{"host": "hôte"}', 'latin1'), 'Save it as UTF-8'],
  ['{\n"port": 1\n"host": "a"}', 'comma expected on line 3'],
  ['', 'is empty'],
  ['[]', 'must hold an object'],
])('a file that holds %j says "%s"', async (content, message) => {
  await expect(loadConfig({ config: await saved('bad.json', content) }, {})).rejects.toThrow(message);
});
