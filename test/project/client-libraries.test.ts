import { mkdir, mkdtemp, rm, writeFile } from 'node:fs/promises';
import { createRequire } from 'node:module';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { printSchema } from 'graphql';
import { beforeAll, describe, expect, onTestFinished, test, vi } from 'vitest';
import demoConfig from '../../examples/demo/gateway.config.js';
import { ROOT } from '../../scripts/python-env.ts';
import { STACKS } from '../support/backend.ts';
import { as, type Json, type TestGateway, useRig } from '../support/gateway.ts';
import { listen } from '../support/listen.ts';
import { INSTALL_TIMEOUT_MS, installLocked, runIn } from '../support/npm.ts';

const CLIENTS = join(ROOT, 'test', 'clients');

// Imported late, since they need the install.
let clients: Json;
beforeAll(async () => {
  await installLocked(CLIENTS);
  clients = await import(join(CLIENTS, 'index.ts'));
}, INSTALL_TIMEOUT_MS);

const rig = useRig(STACKS.includes('ng') ? 'ng' : STACKS[0], 'demo', {
  config: demoConfig,
  way: 'inside',
  resets: true,
});

/** Compiles the documents with relay-compiler, and gives a way to load each artifact by name. */
async function compileForRelay({ gateway }: TestGateway, documents: string[], options: object = {}) {
  const folder = await mkdtemp(join(tmpdir(), 'restless-graphql-relay-'));
  onTestFinished(() => rm(folder, { recursive: true }));
  await mkdir(join(folder, 'src'));
  const config = {
    src: 'src',
    schema: 'schema.graphql',
    language: 'javascript',
    eagerEsModules: false,
    ...options,
  };
  await writeFile(join(folder, 'relay.config.json'), JSON.stringify(config));
  await writeFile(join(folder, 'schema.graphql'), printSchema(gateway.schema as Json));
  await writeFile(join(folder, 'src', 'App.js'), documents.map((text) => `graphql\`${text}\`;`).join('\n'));
  await runIn(folder, clients.relayCompilerPath, '--noWatchman', 'relay.config.json');
  const load = createRequire(join(folder, 'src', 'App.js'));
  return (name: string) => load(`./__generated__/${name}.graphql.js`);
}

function relayEnvironment({ run }: TestGateway, options: object = {}) {
  const { Environment, Network, RecordSource, Store, createOperationDescriptor, fetchQuery } = clients.relay;
  const network = Network.create(({ text }: Json, variables: Json) => run(text, variables));
  const environment = new Environment({ network, store: new Store(new RecordSource()), ...options });
  return {
    async fetch(query: Json, variables: Json = {}) {
      environment.retain(createOperationDescriptor(query, variables));
      return fetchQuery(environment, query, variables).toPromise();
    },
    read: (fragment: Json, reference: Json) =>
      environment.lookup(clients.relay.getSelector(fragment, reference)).data,
  };
}

describe('Relay', () => {
  const FIRST_ROWS = 'query AppQuery { firstPerson { id name } firstComputer { id name } }';
  const firstNames = async () => {
    const [names] = await rig.backend.sql(
      'SELECT p.name AS person, c.name AS computer FROM person p, computer c WHERE p.id = 1 AND c.id = 1',
    );
    return { firstPerson: { name: names.person }, firstComputer: { name: names.computer } };
  };

  test('with `relay` keeps Person 1 and Computer 1 apart', async () => {
    const gateway = await rig.another({ ...demoConfig, relay: true });
    const artifact = await compileForRelay(gateway, [FIRST_ROWS]);
    expect(await relayEnvironment(gateway).fetch(artifact('AppQuery'))).toMatchObject(await firstNames());
  });

  test('by default keeps them apart with the getDataID of the docs', async () => {
    const artifact = await compileForRelay(rig, [FIRST_ROWS]);
    const getDataID = (row: Json, typeName: string) => (row.id == null ? undefined : `${typeName}:${row.id}`);
    expect(await relayEnvironment(rig, { getDataID }).fetch(artifact('AppQuery'))).toMatchObject(
      await firstNames(),
    );
  });

  test('with `relay` refetches a row, and pages through a relation', async () => {
    const gateway = await rig.another({ ...demoConfig, relay: true });
    const artifact = await compileForRelay(gateway, [
      'query AppQuery { firstTeam { id ...App_team } }',
      `fragment App_team on Team @refetchable(queryName: "AppTeamQuery")
        @argumentDefinitions(count: {type: "Int", defaultValue: 2}, cursor: {type: "String"}) {
        membersConnection(first: $count, after: $cursor) @connection(key: "App_membersConnection") {
          edges { node { rowId } }
        }
      }`,
    ]);
    const { fetch, read } = relayEnvironment(gateway);
    const { firstTeam } = await fetch(artifact('AppQuery'));
    const members = () => read(artifact('App_team'), firstTeam).membersConnection;
    await fetch(artifact('AppTeamQuery'), {
      id: firstTeam.id,
      count: 3,
      cursor: members().pageInfo.endCursor,
    });

    const rows = await rig.backend.sql(
      'SELECT person_id FROM membership WHERE team_id = 1 ORDER BY person_id LIMIT 5',
    );
    expect(rows).toHaveLength(5);
    expect(members().edges.map(({ node }: Json) => Number(node.rowId))).toEqual(
      rows.map((row) => row.person_id),
    );
  });
});

describe('Apollo Client', () => {
  test('reads a fragment on an interface with the possibleTypes of the docs', async () => {
    const { ApolloClient, HttpLink, InMemoryCache, gql } = clients;
    const { __schema } = await rig.data('{ __schema { types { name possibleTypes { name } } } }');
    const possibleTypes = Object.fromEntries(
      __schema.types.flatMap((type: Json) =>
        type.possibleTypes ? [[type.name, type.possibleTypes.map(({ name }: Json) => name)]] : [],
      ),
    );
    expect(possibleTypes).toEqual({ AnyPerson: expect.arrayContaining(['Person', 'Engineer']) });

    const link = new HttpLink({ uri: `${await listen(rig.gateway)}/graphql` });
    const client = new ApolloClient({ link, cache: new InMemoryCache({ possibleTypes }) });
    const { data } = await client.query({ query: gql('{ person(id: 1) { id ... on AnyPerson { name } } }') });
    const [row] = await rig.backend.sql('SELECT name FROM person WHERE id = 1');
    expect(data.person).toMatchObject(row);
  });

  test('sends several operations in one request with its batch link', async () => {
    const { ApolloClient, BatchHttpLink, InMemoryCache, gql } = clients;
    let requests = 0;
    const origin = await listen((request, response) => {
      requests++;
      rig.gateway(request, response);
    });
    const client = new ApolloClient({
      link: new BatchHttpLink({ uri: `${origin}/graphql` }),
      cache: new InMemoryCache(),
    });
    const [team, count, refused] = await Promise.all(
      ['{ team(id: 1) { id name } }', '{ computersCount }', '{ contractsCount }'].map((query) =>
        client.query({ query: gql(query), errorPolicy: 'all' }),
      ),
    );
    const [{ name, computers }] = await rig.backend.sql(
      'SELECT name, (SELECT count(*) FROM computer) AS computers FROM team WHERE id = 1',
    );
    expect([requests, team.data.team.name, count.data.computersCount]).toEqual([1, name, computers]);
    expect(refused.error.errors).toMatchObject([{ extensions: { code: 'UNAUTHENTICATED' } }]);
  });

  test('follows a guarded row with its graphql-ws link', async () => {
    const { ApolloClient, GraphQLWsLink, InMemoryCache, WebSocket, createSocketClient, gql } = clients;
    const url = `${(await listen(rig.gateway)).replace('http', 'ws')}/graphql`;
    const socket = createSocketClient({ url, webSocketImpl: WebSocket, connectionParams: as('admin') });
    const client = new ApolloClient({ link: new GraphQLWsLink(socket), cache: new InMemoryCache() });
    const titles: string[] = [];
    client
      .subscribe({ query: gql('subscription { contract(id: 1) { id title } }') })
      .subscribe(({ data }: Json) => titles.push(data.contract.title));
    onTestFinished(() => socket.dispose());

    const [{ title }] = await rig.backend.sql('SELECT title FROM contract WHERE id = 1');
    await vi.waitFor(() => expect(titles).toEqual([title]), 20_000);
    await rig.backend.sql("UPDATE contract SET title = 'Changed' WHERE id = 1");
    await vi.waitFor(() => expect(titles).toEqual([title, 'Changed']), 20_000);
  });
});
