import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { STACKS } from '../support/backend.ts';
import { ids, type Json, type Result, type TestGateway, useRig } from '../support/gateway.ts';
import { labConfig } from '../support/lab.ts';
import { oracleFor, TABLES } from '../support/sql-oracle.ts';

const CASES = Number(process.env.TEST_CASES ?? 300);
const seed = Number(process.env.TEST_SEED ?? 20_261);
const timeout = 60_000 + CASES * 1000;

const typeOf = (table: string) => table[0].toUpperCase() + table.slice(1);
const declarations = (table: string) =>
  `$filter: ${typeOf(table)}Filter, $orderBy: [${typeOf(table)}Order!], $limit: Int, $offset: Int`;
const ARGUMENTS = 'filter: $filter, orderBy: $orderBy, limit: $limit, offset: $offset';

describe.each(STACKS)('reads equal SQL on %s', (stack) => {
  const rig = useRig(stack, 'lab', { config: labConfig });

  /** Right or refused: a refusal is counted, and any other error fails the case. */
  function tally() {
    const counts = { refused: 0, nonEmpty: 0 };
    const dataOf = ({ data, errors }: Result): Json => {
      if (errors?.every(({ extensions }) => extensions.code === 'LIMIT_EXCEEDED')) {
        counts.refused++;
        return undefined;
      }
      expect(errors).toBeUndefined();
      return data;
    };
    return { counts, dataOf };
  }

  async function checkRootLists(gateway: TestGateway, numRuns: number) {
    const oracle = await oracleFor(rig.backend);
    const { counts, dataOf } = tally();
    const cases = fc.oneof(
      ...['book', 'book', 'author', 'author', 'tag', 'publisher', 'chapter'].map((table) =>
        oracle.list(table).map((list) => ({ table, ...list })),
      ),
    );
    await fc.assert(
      fc.asyncProperty(cases, async ({ table, args, idsSql, countSql }) => {
        rig.proxy.clear();
        const { list } = TABLES[table];
        const data = dataOf(
          await gateway.run(
            `query (${declarations(table)}) { rows: ${list}(${ARGUMENTS}) { id } count: ${list}Count(filter: $filter) }`,
            args,
          ),
        );
        if (!data) return;
        expect(ids(data.rows)).toEqual(ids(await rig.backend.sql(idsSql())));
        expect(data.count).toBe((await rig.backend.sql(countSql()))[0].n);
        if (data.rows.length > 0) counts.nonEmpty++;
      }),
      { seed, numRuns, endOnFailure: true },
    );
    console.log(`${stack}: ${numRuns} cases, ${counts.nonEmpty} with rows, ${counts.refused} refused`);
    expect(counts.nonEmpty).toBeGreaterThan(numRuns / 5);
    return counts.refused / numRuns;
  }

  test('for generated filters, orders and pages', { timeout }, async () => {
    expect(await checkRootLists(rig, CASES)).toBeLessThan(0.01);
  });

  test('when almost no filter fits on a request line', { timeout }, async () => {
    const cramped = await rig.another({ ...labConfig, limits: { requestLineBytes: 900 } });
    expect(await checkRootLists(cramped, Math.ceil(CASES / 4))).toBeLessThan(0.1);
    expect(Math.max(0, ...rig.proxy.calls.map(({ rawUrl }) => rawUrl.length))).toBeLessThan(900);
  });

  test('for generated arguments on relations', { timeout }, async () => {
    const oracle = await oracleFor(rig.backend);
    const { counts, dataOf } = tally();
    const relations = ['author', 'book', 'publisher', 'tag'].flatMap((table) =>
      Object.entries(TABLES[table].links)
        .filter(([, link]) => link.many)
        .map(([name, link]) => oracle.list(link.table).map((list) => ({ table, name, link, ...list }))),
    );
    await fc.assert(
      fc.asyncProperty(fc.oneof(...relations), async ({ table, name, link, args, idsSql, countSql }) => {
        rig.proxy.clear();
        const query = `query (${declarations(link.table)}) {
          parents: ${TABLES[table].list}(limit: 5, offset: 1) { id rows: ${name}(${ARGUMENTS}) { id } count: ${name}Count(filter: $filter) }
        }`;
        for (const parent of dataOf(await rig.run(query, args))?.parents ?? []) {
          const scope = `EXISTS (SELECT 1 FROM ${table} p WHERE p.id = ${parent.id} AND ${link.on('p', 't')})`;
          expect(ids(parent.rows)).toEqual(ids(await rig.backend.sql(idsSql(scope))));
          expect(parent.count).toBe((await rig.backend.sql(countSql(scope)))[0].n);
          if (parent.rows.length > 0) counts.nonEmpty++;
        }
      }),
      { seed, numRuns: Math.ceil(CASES / 4), endOnFailure: true },
    );
    expect(counts).toEqual({ refused: 0, nonEmpty: expect.toSatisfy((count: number) => count > 0) });
  });
});
