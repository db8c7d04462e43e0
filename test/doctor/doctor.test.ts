import { mkdtemp, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { STACKS, type Stack, startTestBackend, type TestApp } from '../support/backend.ts';
import { runCommand } from '../support/command.ts';
import { labConfig } from '../support/lab.ts';
import { type Call, startProxy } from '../support/proxy.ts';
import { about, reportOn, tableRow } from './support.ts';

const SERVER_LINES = {
  classic: 'Flask-Restless 0.17',
  ng: 'Flask-Restless-NG',
  beta: 'Flask-Restless 1.0 beta',
};

let folder: string;
beforeAll(async () => {
  folder = await mkdtemp(join(tmpdir(), 'doctor-'));
});
afterAll(() => rm(folder, { recursive: true }));

async function saved(name: string, content: unknown): Promise<string> {
  const path = join(folder, name);
  await writeFile(path, JSON.stringify(content));
  return path;
}

async function doctor(upstream: string, args: string[] = [], env?: Record<string, string>): Promise<string> {
  const { code, stdout, stderr } = await runCommand(['doctor', '--upstream', upstream, ...args], env);
  expect({ code, stderr }).toEqual({ code: 0, stderr: '' });
  return stdout;
}

/** Runs doctor once for the enclosing `describe`. */
function useReport(stack: Stack, app: TestApp, env?: Record<string, string>) {
  const examined = { url: '', report: '', calls: [] as Call[] };
  beforeAll(async () => {
    const backend = await startTestBackend(stack, app, { env });
    const proxy = await startProxy(backend.url);
    Object.assign(examined, { url: backend.url, report: await reportOn(proxy.url), calls: proxy.calls });
    return async () => {
      await proxy.stop();
      await backend.stop();
    };
  });
  return examined;
}

describe.each(STACKS)('doctor on %s', (stack) => {
  const isClassic = stack === 'classic';

  describe('a well-behaved application', () => {
    const lab = useReport(stack, 'lab');

    test('never writes, and asks RPC routes only for their OPTIONS', () => {
      const rpcCalls = lab.calls.filter(({ url }) => /^\/api\/(method|property)\//.test(url));
      expect(new Set(lab.calls.map(({ method }) => method))).toEqual(new Set(['GET', 'OPTIONS']));
      expect(new Set(rpcCalls.map(({ method }) => method))).toEqual(new Set(['OPTIONS']));
    });

    test('reports the dialect, allowed methods, page caps and RPC routes', () => {
      const { report } = lab;
      expect(tableRow(report, 'Dialect')?.[1]).toContain(SERVER_LINES[stack]);
      expect(tableRow(report, 'RPC routes')?.[1]).toMatch(/^(\d+) of \1 found below \/api$/);
      expect(tableRow(report, 'Tag')).toEqual([
        'Tag',
        '/api/tag',
        'read create update delete',
        'ok',
        '7',
        '-',
        'REST',
        'with undo',
      ]);
      expect(report).toMatch(
        isClassic ? /All models: the datamodel is not from a companion/ : /`direct` is off/,
      );
      expect(tableRow(report, 'Book')?.[4]).toBe('100');
      expect(tableRow(report, 'Inbox')?.[2]).toBe('create');
      expect(tableRow(report, 'Secret')?.slice(3, 6)).toEqual(['401', '-', '1 of 1']);
    });

    test('sees no hook where there is none', () => {
      const findings = lab.report.split('\n\n').map((entry) => entry.replace(/\s+/g, ' '));
      expect(
        findings.filter((entry) => /A (pre|post)processor|Web server|primaryjoin|unpaged/.test(entry)),
      ).toEqual([]);
    });

    test('finds single reads that are guarded while the collection is open', () => {
      expect(about(lab.report, 'Memo')).toMatch(/HTTP 403 when read by id.*models\.Memo\.singleReads/);
    });

    // The gateway never asks a beta to include rows.
    test.runIf(stack !== 'beta')('finds guarded rows that come along with others', () => {
      expect(about(lab.report, 'Secret')).toMatch(/come along with Author\.secrets.*trustEmbedded/);
    });

    test('finds an excluded column that leaks through embedding, which only 0.17 does', () => {
      const leak = /embedded in .*Book\.author.*"author\.password" to exclude_columns/;
      expect(about(lab.report, 'Author.password')).toMatch(isClassic ? leak : /^$/);
      expect(lab.report).not.toContain('hunter');
    });

    test.runIf(isClassic)('finds proxies with no known path', () => {
      expect(about(lab.report, 'Book.siblings')).toContain('models.Book.fields.siblings.path');
      expect(about(lab.report, 'Book.imprint')).toContain('models.Book.fields.imprint.path');
    });

    test.runIf(stack === 'ng')('finds a total that is too high', () => {
      expect(about(lab.report, 'Bike')).toContain('a total of 15 for 5 rows');
    });

    test.runIf(isClassic)(
      'finds no problem once the fixes are made, and reads with the credentials',
      async () => {
        const models = { ...labConfig.models, Memo: { singleReads: true } };
        const args = ['--config', await saved('lab.json', { models })];
        const report = await doctor(lab.url, args, { RESTLESS_CLIENT_TOKEN: 'admin' });
        expect(report).toMatch(/^0 problems/m);
        expect(tableRow(report, 'Secret')?.[3]).toBe('ok');
      },
    );
  });

  describe('models that misbehave', () => {
    const traps = useReport(stack, 'traps', { LAB_RPC: '0' });

    test('gives each finding a fix', () => {
      const findings = traps.report.split('\n\n').filter((entry) => entry.startsWith('  '));
      expect(findings.length).toBeGreaterThan(10);
      expect(findings.filter((finding) => !finding.includes('\n    Fix: '))).toEqual([]);
    });

    test('finds what answers 500', () => {
      expect(tableRow(traps.report, 'Blob')?.[3]).toBe('500');
      if (isClassic) expect(about(traps.report, 'Blob')).toContain('exclude_columns');
      else expect(about(traps.report, 'Blob.content')).toContain('models.Blob.fields.content.hidden');
    });

    test('finds renamed and missing columns', () => {
      expect(about(traps.report, 'Renamed.NickName')).toContain('rows have it as nick');
      expect(about(traps.report, 'Decorated.note')).toContain('Rows do not carry it');
      expect(about(traps.report, 'Ambiguous.Port')).toContain(
        isClassic ? 'models.Ambiguous.fields.Port.wireName' : 'rows have it as left',
      );
      expect(about(traps.report, 'Pet.owner_name')).toBe('');
    });

    test('finds a key of several columns', () => {
      expect(about(traps.report, 'Composite')).toMatch(
        isClassic ? /not unique.*models\.Composite\.key/ : /Its key is a and b/,
      );
    });

    test('finds a total that is too low, which only NG gives', () => {
      expect(about(traps.report, 'Sparse')).toMatch(stack === 'ng' ? /a total of 1 for 250 rows/ : /^$/);
    });

    // The betas link by key whatever the foreign key points at.
    test.runIf(stack !== 'beta')('finds the column that a foreign key points at', async () => {
      const datamodel = await (await fetch(`${traps.url}/api/flask-restless-datamodel`)).json();
      const { Price, Currency } = datamodel;
      delete Price.relations.currency.remote_column;
      const prices = {
        Price,
        Currency,
        FlaskRestlessDatamodel: { dialect: isClassic ? 'classic' : 'jsonapi' },
      };
      const report = await reportOn(traps.url, { datamodel: await saved('prices.json', prices) });
      expect(about(report, 'Price.currency')).toContain(
        'models.Price.fields.currency.references to "number"',
      );
      expect(about(traps.report, 'Pet.owner')).toBe('');
    });

    test.runIf(isClassic)('finds missing RPC routes', () => {
      expect(about(traps.report, 'Decorated')).toMatch(
        /no RPC route below \/api for shout.*register_rpc_blueprint/,
      );
    });

    test.runIf(stack === 'ng')('fails only when it has no datamodel to compare with', async () => {
      const args = ['doctor', '--upstream', traps.url, '--datamodel', `${traps.url}/nowhere`];
      expect(await runCommand(args)).toMatchObject({
        code: 1,
        stdout: '',
        stderr: expect.stringContaining('HTTP 404'),
      });
    });
  });
});
