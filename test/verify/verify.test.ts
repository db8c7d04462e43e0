import { beforeAll, describe, expect, test } from 'vitest';
import { runVerification } from '../../src/commands/verify.ts';
import { validateConfig } from '../../src/config/load.ts';
import type { GatewayConfig } from '../../src/index.ts';
import { connect } from '../../src/upstream/startup/connection.ts';
import { discover, type Upstream } from '../../src/upstream/upstream.ts';
import { formatFindings } from '../../src/verify/report.ts';
import { type Findings, verifyGateway } from '../../src/verify/verify.ts';
import { STACKS } from '../support/backend.ts';
import { runCommand } from '../support/command.ts';
import { as, useRig } from '../support/gateway.ts';
import { SETUPS } from '../support/ways.ts';

const models = { Draft: { postprocessor: true }, Reader: { fields: { größe: { name: 'height' } } } };
const only = (...names: string[]): GatewayConfig['models'] =>
  Object.fromEntries(
    ['Reader', 'Loan', 'Review', 'Clerk', 'Ledger', 'Draft'].map((name) => [
      name,
      { ...(models as GatewayConfig['models'])?.[name], hidden: !names.includes(name) },
    ]),
  );
const subjectsOf = (findings: Findings[]) =>
  findings
    .flatMap(({ differences, gaps }) => [...differences.map(({ question }) => question), ...gaps])
    .map(({ subject }) => subject);

describe.each(SETUPS.filter(([stack]) => stack !== 'beta'))('on %s from %s, verify', (stack, way) => {
  const rig = useRig(stack, 'library', { way });

  test('finds no difference for a guest or a member, says what it left out, and only reads', async () => {
    const settings = { upstream: rig.proxy.url, direct: way === 'inside', models };
    // Every spelling of ids and times is covered between the ways.
    const spelling = way === 'inside' && { relay: true, strictTypes: true, timeZone: 'Asia/Kolkata' };
    const findings = await runVerification(validateConfig({ ...settings, ...spelling }), {
      headers: as('admin'),
    });
    const report = formatFindings(findings, 1);
    expect(subjectsOf(findings), report).toEqual([]);
    expect(findings.map(({ models, rows }) => [models, rows])).toEqual([
      [5, 20],
      [6, 24],
    ]);
    expect(report).toMatch(/HTTP 401, so it was only checked for leaks: Ledger/);
    const changing = rig.proxy.calls.filter(
      ({ method, body }) => !/GET|OPTIONS/.test(method) && !('reads' in JSON.parse(body)),
    );
    expect(changing).toEqual([]);
  });
});

describe.runIf(STACKS.includes('classic'))('verify', () => {
  const rig = useRig('classic', 'library', { way: 'inside', config: { models } });
  const upstreams = new Map<string, Upstream>();
  const answers = new Map<string, Promise<string>>();
  beforeAll(() => () => {
    for (const { client } of upstreams.values()) client.close();
  });

  /** Verifies a gateway that answers another query than it was asked, or as another caller. */
  async function against(names: string[], distort: (query: string) => string, headers = {}, mostRows = 100) {
    const config = validateConfig({ upstream: rig.backend.url, models: only(...names) });
    const upstream = upstreams.get(String(names)) ?? (await discover(connect(config, undefined), () => {}));
    upstreams.set(String(names), upstream);
    const post = async (asked: string) => {
      const query = distort(asked);
      const key = JSON.stringify([query, headers]);
      if (!answers.has(key))
        answers.set(
          key,
          rig.post(query, undefined, headers).then((reply) => reply.text()),
        );
      return new Response(await answers.get(key));
    };
    const callers = [{ name: 'a guest', headers: {} }];
    return verifyGateway({ upstream, warnings: [], callers, post, mostRows, onProgress: () => {} });
  }

  test.each([
    ['a value', / height\b(?!:)/, ' height: id', 'Reader.größe'],
    ['a link', 'loans { id }', 'loans(offset: 1) { id }', 'Reader.loans'],
    ['a value behind a link', /(reader \{ id .*)name/, '$1name: id', 'Loan.reader'],
    ["a relation's count", 'loansCount }', 'loansCount(filter: {id: {gt: 1}}) }', 'Reader.loans'],
    ['a comparison', 'due: {gte:', 'due: {gt:', 'Loan.due'],
    ['a search', 'icontains:', 'ne:', 'Reader.name'],
    ['a filter through a relation', 'none:', 'any:', 'Reader.loans'],
    ['an or', 'or: [', 'and: [', 'Loan'],
    ['an order of text', /name: (ASC|DESC)/, 'height: ASC', 'Reader.name'],
    ['an order through a relation', /reader: \{height: DESC/, 'reader: {height: ASC', 'Loan.reader'],
    ['an offset', 'offset: 8', 'offset: 7', 'Loan'],
    ['a connection', 'loansConnection(first: 2', 'loansConnection(last: 2', 'Loan'],
    ['a sum', /sum \{ fine/, 'sum { fine: readerId', 'Loan.fine'],
    ['a group', 'loansGrouped(', 'loansGrouped(filter: {id: {gt: 1}}, ', 'Loan.returned'],
  ])('finds a fault in %s', async (_kind, right, wrong, subject) => {
    expect(subjectsOf(await against(['Reader', 'Loan'], (query) => query.replace(right, wrong)))).toContain(
      subject,
    );
  });

  test('prints the smallest query, both values and the URL', async () => {
    const findings = await against(['Reader', 'Loan'], (query) => query.replace(/ name\b(?!:)/, ' name: id'));
    expect(formatFindings(findings, 1)).toContain(
      [
        '  Reader.name',
        '    Query    { readers(filter: {id: {eq: "1"}}) { name } }',
        '    Gateway  "1"',
        '    REST     "Ann"',
        `    URL      ${rig.backend.url}/api/v1/reader/1`,
      ].join('\n'),
    );
  });

  test('finds rows beyond a preview, a column that hooks remove, and a closed collection', async () => {
    const findings = await against(['Review', 'Clerk', 'Ledger'], (query) => query, as('admin'));
    expect(subjectsOf(findings).sort()).toEqual(['Clerk.salary', 'Ledger', 'Review']);
  });

  test('finds a removed column that only an order gives away', async () => {
    const blank = (query: string) => query.replace(/\{ id salary \}/, '{ id }');
    const [{ differences }] = await against(['Clerk'], blank, as('admin'));
    expect(differences).toMatchObject([
      { question: { query: expect.stringContaining('orderBy') }, gateway: ['3', '1', '2'] },
    ]);
  });

  test('keeps to a sample of a large table, and says so', async () => {
    await rig.backend.sql(
      'INSERT INTO loan (id, reader_id) SELECT 100 + a.id * 100 + b.id * 10 + c.id, c.id FROM loan a, loan b, reader c',
    );
    try {
      answers.clear();
      const [findings] = await against(['Reader', 'Loan'], (query) => query, {}, 50);
      expect([subjectsOf([findings]), findings.rows]).toEqual([[], 104]);
      expect(findings.unchecked.join()).toMatch(/Only 100 of its rows were read.*: Loan/);
    } finally {
      await rig.backend.reset();
      answers.clear();
    }
  });

  test('exits with 1 for what the schema lacks and for a wrong count', async () => {
    const { Loan, Draft } = await (await fetch(`${rig.backend.url}/api/flask-restless-datamodel`)).json();
    delete Loan.attributes.fine;
    delete Loan.attribute_details.fine;
    rig.proxy.inject(
      ({ url }) => url.endsWith('datamodel'),
      ({ response }) =>
        response.end(JSON.stringify({ Loan, Draft: { ...Draft, hooks: { rewrites_rows: false } } })),
    );
    const { code, stdout } = await runCommand(['verify', '--upstream', rig.proxy.url]);
    expect(stdout).toMatch(/Loan\.fine\n +REST shows it, and the schema lacks it/);
    expect(stdout).toMatch(/Query +\{ draftsCount \}\n +Gateway +3\n +REST +2/);
    expect(stdout).toMatch(/The schema lacks it \("Loan\.reader is left out/);
    expect(code).toBe(1);
  });

  test('names a gateway that is none', async () => {
    const config = validateConfig({ upstream: rig.backend.url });
    await expect(runVerification(config, { gateway: rig.backend.url })).rejects.toThrow(
      /\/graphql answered HTTP 404 with no JSON/,
    );
  });
});
