import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { mkdtemp, rm, writeFile } from 'node:fs/promises';
import { createServer } from 'node:https';
import type { AddressInfo } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { startBackend } from '../../scripts/backend.ts';
import { validateConfig } from '../../src/config/load.ts';
import { inferDatamodel } from '../../src/infer/datamodel.ts';
import { modelNames } from '../../src/infer/naming.ts';
import type { Progress } from '../../src/infer/progress.ts';
import { Warnings } from '../../src/infer/warnings.ts';
import { connect } from '../../src/upstream/startup/connection.ts';
import { Probe } from '../../src/upstream/startup/probe.ts';
import { STACKS, startTestBackend, type TestBackend } from '../support/backend.ts';
import { runCommand } from '../support/command.ts';
import { ids, type Json, startGateway, type TestGateway } from '../support/gateway.ts';
import { faults, startProxy, type UpstreamProxy } from '../support/proxy.ts';

const UNMODIFIED = { env: { LAB_COMPANION: '0' } };

interface Inferred<Server> {
  backend: Server;
  proxy: UpstreamProxy;
  datamodel: Json;
  stderr: string;
  progress: Progress[];
  /** The methods of the calls that infer made. */
  methods: Set<string>;
  /** A gateway that was given the output. */
  gateway: TestGateway;
}

function infer(upstream: string, collections?: string, env?: Record<string, string>) {
  return runCommand(
    ['infer', '--upstream', upstream, ...(collections ? ['--collections', collections] : [])],
    env,
  );
}

/** What the command would print, without the cost of a process. */
async function inferHere(upstream: string, collections?: string) {
  const connection = connect(validateConfig({ upstream }), undefined);
  const warnings = new Warnings();
  const progress: Progress[] = [];
  const starts = collections?.split(',') ?? [];
  const datamodel = await inferDatamodel(new Probe(connection), starts, warnings, (step) =>
    progress.push(step),
  ).finally(() => connection.client.close());
  const stderr = warnings
    .lines()
    .map((line) => `warning: ${line}`)
    .join('\n');
  return { stdout: JSON.stringify(datamodel), stderr, progress };
}

/** Runs infer once for the enclosing `describe`, and serves what it printed. */
function useInferred<Server extends { url: string; stop(): Promise<void> }>(
  start: () => Promise<Server>,
  collections?: string,
): Inferred<Server> {
  const inferred = {} as Inferred<Server>;
  let folder: string;
  beforeAll(async () => {
    folder = await mkdtemp(join(tmpdir(), 'infer-'));
    inferred.backend = await start();
    inferred.proxy = await startProxy(inferred.backend.url);
    const { stdout, stderr, progress } = await inferHere(inferred.proxy.url, collections);
    const methods = new Set(inferred.proxy.calls.map(({ method }) => method));
    const datamodel = join(folder, 'datamodel.json');
    await writeFile(datamodel, stdout);
    const gateway = await startGateway(inferred.backend.url, { datamodel });
    Object.assign(inferred, { datamodel: JSON.parse(stdout), stderr, progress, methods, gateway });
  });
  afterAll(async () => {
    await inferred.gateway?.gateway.close();
    await inferred.proxy?.stop();
    await inferred.backend?.stop();
    await rm(folder, { recursive: true });
  });
  return inferred;
}

/** The subjects of the warning that begins with these words. */
function warned({ stderr }: { stderr: string }, words: string): string[] {
  const line = stderr.split('\n').find((candidate) => candidate.startsWith(`warning: ${words}`));
  return line?.slice(line.lastIndexOf(': ') + 2).split(', ') ?? [];
}

describe.each(STACKS)('infer on %s', (stack) => {
  const isClassic = stack === 'classic';

  describe('a well-behaved application', () => {
    // The beta lists its collections; elsewhere the rest are reached through relations.
    const starts = `author,ledger,sample,token,department,inbox${isClassic ? ',truck,secret' : ''}`;
    const collections = stack === 'beta' ? undefined : starts;
    const lab = useInferred<TestBackend>(() => startTestBackend(stack, 'lab', UNMODIFIED), collections);

    test('only reads, and prints a datamodel that claims no companion', () => {
      expect(lab.methods).toEqual(new Set(['GET']));
      expect(lab.datamodel.FlaskRestlessDatamodel).toEqual({ dialect: isClassic ? 'classic' : 'jsonapi' });
      expect(lab.gateway.warnings()).toEqual([expect.stringMatching(/^Author\.secrets is left out/)]);
    });

    test('reports each step to its end', () => {
      const finished = lab.progress.filter(({ done, total }) => done === total).map(({ step }) => step);
      expect(new Set(finished)).toEqual(new Set(lab.progress.map(({ step }) => step)));
      expect(finished).toContain('Finding types');
    });

    test('finds keys and types', () => {
      const { Book, City, Country, Ledger, Sample, Token } = lab.datamodel;
      expect([City.pk_name, Country.pk_name, Token.attributes.id]).toEqual(['city_no', 'code', 'uuid']);
      expect(Book.attributes).toMatchObject({
        pages: 'integer',
        price: 'numeric',
        rating: 'float',
        title: 'string',
      });
      expect(Ledger.attributes).toEqual({
        id: 'biginteger',
        amount: 'biginteger',
        total: 'numeric',
        parent_id: 'biginteger',
      });
      expect(Sample.attributes).toMatchObject({
        flag: 'boolean',
        day: 'date',
        clock: 'time',
        moment: 'datetime',
        document: 'json',
      });
    });

    test.each([
      ['Book', 'author', 'MANYTOONE', 'books', 'author_id'],
      ['Book', 'editor', 'MANYTOONE', 'edited', 'editor_id'],
      ['Book', 'tags', 'MANYTOMANY', 'books', undefined],
      ['Author', 'manager', 'MANYTOONE', 'reports', 'manager_id'],
      ['Author', 'reports', 'ONETOMANY', 'manager', undefined],
      ['Author', 'profile', 'ONETOONE', 'author', undefined],
      ['Profile', 'author', 'MANYTOONE', 'profile', 'author_id'],
      ['City', 'country', 'MANYTOONE', 'cities', 'country_code'],
      ['Department', 'head', 'MANYTOONE', undefined, 'head_id'],
      ['Truck', 'depot', 'MANYTOONE', undefined, 'depot_no'],
      // Its collection cannot be filtered, so only rows that carry the column confirm it.
      ['Diary', 'author', 'MANYTOONE', 'diaries', isClassic ? 'author_id' : undefined],
    ])('%s.%s is %s, with inverse %s and column %s', (model, name, ...expected) => {
      const { relation_type, backref, local_column } = lab.datamodel[model].relations[name];
      expect([relation_type, backref, local_column]).toEqual(expected);
    });

    test('says what it could not read', () => {
      expect(warned(lab, 'Left out for HTTP 401')).toEqual(['secret']);
      expect(warned(lab, 'Left out with the model')).toEqual(['Author.secrets']);
      expect(warned(lab, 'Left out, GET is not allowed')).toEqual(['inbox']);
      expect(warned(lab, 'Known from single rows only')).toEqual(['diary']);
      expect(Object.keys(lab.datamodel)).not.toContain('Secret');
    });

    test('the output answers as SQL does', async () => {
      const { books, vehicles, ledger } = await lab.gateway.data(`{
        books(filter: { editor: { has: { age: { gt: 40 } } } }) { id }
        vehicles { id __typename ${isClassic ? 'type' : ''} }
        ledger(id: "9223372036854775807") { amount parent { id } }
      }`);
      const edited =
        'SELECT book.id FROM book JOIN author ON author.id = editor_id WHERE age > 40 ORDER BY 1';
      expect(ids(books)).toEqual(ids(await lab.backend.sql(edited)));
      // On 0.17 a subclass is a model of its own.
      const typeOf = (row: Json) => (isClassic ? row.type : row.__typename.toLowerCase());
      expect(vehicles.map((row: Json) => ({ id: Number(row.id), type: typeOf(row) }))).toEqual(
        await lab.backend.sql('SELECT id, type FROM vehicle ORDER BY id'),
      );
      expect(ledger).toEqual({ amount: '9223372036854775807', parent: { id: '9007199254740993' } });
    });

    test('the output allows a write', async () => {
      const { createBook } = await lab.gateway.data(
        'mutation { createBook(input: { price: "1.25", editorId: 3, author: { id: 2 } }) { id } }',
      );
      expect(
        await lab.backend.sql('SELECT author_id, editor_id FROM book WHERE id = :id', createBook),
      ).toEqual([{ author_id: 2, editor_id: 3 }]);
    });

    test('reads with the RESTLESS_CLIENT_* credentials', async () => {
      // This keeps the crawl from going on to the whole application.
      lab.proxy.inject(({ url }) => url.startsWith('/api/author'), faults.status(403));
      const { stdout } = await infer(lab.proxy.url, 'secret', { RESTLESS_CLIENT_TOKEN: 'admin' });
      expect(JSON.parse(stdout).Secret.attributes).toMatchObject({
        salary: 'numeric',
        confidential: 'boolean',
      });
    });

    test('fails when no collection exists', async () => {
      const outcome = await infer(lab.backend.url, 'autor');
      expect(outcome).toMatchObject({ code: 1, stdout: '' });
      expect(warned(outcome, 'Left out, no such collection')).toEqual(['autor']);
      expect(outcome.stderr).toContain(
        stack === 'beta' ? 'Did you mean "author"?' : 'Check --upstream and --collections',
      );
    });

    test('with no datamodel, serve gives the command to run', async () => {
      const { url } = lab.backend;
      const advice = (upstream: string) => startGateway(upstream).catch(({ message }: Error) => message);
      const command = `restless-graphql serve --upstream ${url}`;
      expect(await advice(url)).toContain(
        `${command} --collections ${stack === 'beta' ? 'archive,author,' : 'NAME'}`,
      );
    });

    test("a collection's URL is enough to start from", async () => {
      // Ledgers lead to no other collection, which keeps this short.
      const pasted = await startGateway(`${lab.backend.url}/api/ledger`);
      const { ledgers } = await pasted.data('{ ledgers { id } }').finally(() => pasted.gateway.close());
      expect(ids(ledgers)).toEqual(ids(await lab.backend.sql('SELECT id FROM ledger ORDER BY id')));
    });

    test.runIf(stack === 'ng')('asks where to start on a server that lists nothing', async () => {
      expect(await infer(lab.backend.url)).toMatchObject({
        code: 1,
        stderr: expect.stringContaining('--collections'),
      });
    });
  });

  describe('models that misbehave', () => {
    const collections = 'blob,gadget,composite,price,decorated,cased,/v2/versioned';
    const traps = useInferred(() => startTestBackend(stack, 'traps', UNMODIFIED), collections);

    test.runIf(isClassic)('describes a table from the rows that do not answer 500', () => {
      expect(warned(traps, 'Known in part')).toContain('blob');
      expect(traps.datamodel.Blob.attributes).toMatchObject({ id: 'integer', name: 'string' });
    });

    test.runIf(!isClassic)('leaves out the fields that answer 500, and keeps the rest', async () => {
      expect(warned(traps, 'Left out, the server fails')).toEqual(['blob.content', 'gadget.peers']);
      expect(await traps.gateway.data('{ blob(id: 1) { name } gadget(id: 1) { owner { name } } }')).toEqual({
        blob: { name: 'full' },
        gadget: { owner: { name: 'one' } },
      });
    });

    test('follows a foreign key that points at a column other than the key', async () => {
      const { prices } = await traps.gateway.data('{ prices { currency { name } } }');
      expect(prices.map(({ currency }: Json) => currency?.name)).toEqual([
        'crown',
        'florin',
        'euro',
        undefined,
      ]);
    });

    test('marks a key of several columns, an added attribute and another prefix', () => {
      const { Composite, Decorated, Versioned, Cased } = traps.datamodel;
      expect(Composite).toMatchObject({ composite_key: true, key_columns: ['a', 'b'] });
      expect(Decorated.attribute_details).toEqual({ shout: { read_only: true, queryable: false } });
      expect([Versioned.url_prefix, Cased.pk_name]).toEqual(['/v2', 'cased_id']);
    });
  });

  describe('rows that mislead', () => {
    const starts = 'albums,alarms,badges,colours,post_codes,readings,sports,teams,tickets,vacancies';
    const collections = isClassic ? `${starts},lockers,patrons` : starts;
    const app = join(import.meta.dirname, '..', 'apps', 'lookalikes.py');
    const lookalikes = useInferred(() => startBackend({ stack, app }), collections);

    test('names models in the singular, and finds their keys', () => {
      const { FlaskRestlessDatamodel: _server, ...models } = lookalikes.datamodel;
      const keys = Object.entries<Json>(models).map(([name, { pk_name }]) => `${name}.${pk_name}`);
      expect(keys.filter((key) => !key.endsWith('.id'))).toEqual([
        'Album.number',
        'Artist.ArtistId',
        'Coach.COACH_ID',
        'PostCode.code',
        'Sleeve.album_id',
      ]);
      expect(keys).toEqual(expect.arrayContaining(['Alarm.id', 'Reading.id', 'Vacancy.id']));
      expect(models.PostCode.attributes).toEqual({ code: 'string' });
    });

    test('looks past the first page for types, links and subclasses', () => {
      const { Reading, Alarm } = lookalikes.datamodel;
      expect(Reading.attributes).toMatchObject({ stars: 'float', size: 'biginteger', checked: 'date' });
      expect(Reading.relations.artist).toMatchObject({ foreign_model: 'Artist', local_column: 'artist_id' });
      expect(Alarm.polymorphic).toEqual(isClassic ? undefined : { parent: 'Reading' });
      expect(Reading.attributes).not.toHaveProperty('volume');
    });

    test('tells decimals and dates from text that looks like them', () => {
      expect(lookalikes.datamodel.Reading.attributes).toMatchObject({
        cost: 'numeric',
        units: 'numeric',
        version: 'string',
        label: 'string',
      });
    });

    test('warns of an empty collection and a column with no value', () => {
      expect(warned(lookalikes, 'Empty')).toEqual(['vacancies']);
      const unknown = warned(lookalikes, 'Served as JSON').filter((name) => name.startsWith('Reading'));
      expect(unknown).toEqual(['Reading.unused']);
      expect(lookalikes.gateway.warnings().join()).not.toContain('Reading.unused');
    });

    test('serves a one-to-one relation over a shared key', async () => {
      const query = '{ album(id: 105) { artist { id } sleeve { id album { number } } } vacancies { id } }';
      expect(await lookalikes.gateway.data(query)).toEqual({
        album: { artist: { id: '100' }, sleeve: { id: '105', album: { number: 105 } } },
        vacancies: [],
      });
    });

    test.each([
      ['trainer', 'Coach', 'COACH_ID'],
      // These two have the same columns and keys, and on 0.17 a postprocessor masks the names of sports.
      ['kit', 'Colour', 'kit_id'],
      ['game', 'Sport', 'game_id'],
      // On 0.17 a postprocessor turns these into keys.
      ['fans', 'Artist', undefined],
      ['vacancies', 'Vacancy', undefined],
    ])('Team.%s leads to %s, by the column %s', (name, ...expected) => {
      const { foreign_model, local_column } = lookalikes.datamodel.Team.relations[name];
      expect([foreign_model, local_column]).toEqual(expected);
    });

    test('concludes nothing from filters that a preprocessor replaces', () => {
      const { attributes, relations } = lookalikes.datamodel.Ticket;
      const foreignKey = isClassic ? { sold_by: 'integer' } : {};
      expect(attributes).toEqual({ id: 'integer', day: 'date', seat: 'string', ...foreignKey });
      expect(relations.seller.foreign_model).toBe('Coach');
      expect(relations.seller.local_column).toBe(Object.keys(foreignKey)[0]);
    });

    test.runIf(!isClassic)('tries likely names where no row can be read whole', () => {
      expect(lookalikes.datamodel.Badge.attributes).toEqual({ id: 'integer', description: 'string' });
      expect(warned(lookalikes, 'Left out, the server fails')).toEqual(['badges.picture']);
    });

    test.runIf(isClassic)('finds the column that URLs hold, though it equals the key at first', () => {
      expect(lookalikes.datamodel.Locker).toMatchObject({ pk_name: 'id', url_key: 'number' });
      expect(lookalikes.datamodel.Album.url_key).toBeUndefined();
    });

    test.runIf(isClassic)('serves embedded copies only of a model that seems to have no API', () => {
      const { Cry, Team } = lookalikes.datamodel;
      expect(Cry).toMatchObject({ embedded_only: true, attributes: { id: 'integer', words: 'string' } });
      expect(Team.relations.cry).toMatchObject({ foreign_model: 'Cry', local_column: 'cry_id' });
      // Its guard hides the very rows that teams embed.
      expect(warned(lookalikes, 'Left out with the model')).toEqual(['Team.backer']);
    });

    // NG lists a row's fields in an order that differs from process to process.
    test.runIf(stack === 'ng')(
      'prints the same from another server process, whatever the order of the collections',
      async () => {
        const other = await startBackend({ stack, app });
        const reversed = collections.split(',').reverse().join();
        const { stdout, stderr } = await inferHere(`${other.url}/api/`, reversed).finally(() => other.stop());
        expect(stdout).toBe(JSON.stringify(lookalikes.datamodel));
        expect(stderr).toBe(lookalikes.stderr);
      },
    );
  });
});

test('an untrusted certificate is named as the cause, and is no reason to wait', async () => {
  const request =
    'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=localhost -keyout - -out -';
  const pem = execFileSync('openssl', request.split(' '), { stdio: 'pipe' });
  const server = createServer({ key: pem, cert: pem }).listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address() as AddressInfo;
  await expect(
    inferHere(`https://127.0.0.1:${port}`, 'book').finally(() => server.close()),
  ).rejects.toMatchObject({
    message: expect.stringMatching(/certificate .* is not trusted.*NODE_EXTRA_CA_CERTS/),
    transient: false,
  });
});

test('collections with the same singular get different names', () => {
  expect(Object.fromEntries(modelNames(['person', 'people', 'invoice-items', 'status']))).toEqual({
    'invoice-items': 'InvoiceItem',
    people: 'Person',
    person: 'Person2',
    status: 'Status',
  });
});
