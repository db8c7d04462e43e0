import { describe, expect, test } from 'vitest';
import { ON_POSTGRESQL } from '../support/backend.ts';
import { as, useRig } from '../support/gateway.ts';
import { SETUPS } from '../support/ways.ts';
import { columnOf } from './support.ts';

const acme = as('acme');
const INSIDE = SETUPS.filter(([, way]) => way === 'inside');

describe.runIf(ON_POSTGRESQL).each(INSIDE)('tenants in PostgreSQL, on %s', (stack, way) => {
  const rig = useRig(stack, 'row_security', { way, workers: 3, resets: true });
  const race = (count: number, query: (racer: number) => string) =>
    Promise.all(Array.from({ length: count }, (_, racer) => rig.run(query(racer), {}, acme)));

  test('a policy holds for reads, figures and filtered writes', async () => {
    expect(await rig.data('{ meters { id } metersCount other: meter(id: 2) { id } }', {}, acme)).toEqual({
      meters: [{ id: '1' }],
      metersCount: 1,
      other: null,
    });
    await rig.data('mutation { updateMeters(filter: {id: {gt: 0}}, input: {reading: 5}) { id } }', {}, acme);
    expect(await columnOf(rig, 'SELECT reading FROM meter ORDER BY id')).toEqual([5, 0]);
  });

  test('hooks that run more than SELECT release no lock, and what they leave in a read is dropped', async () => {
    const results = await race(
      40,
      () => 'mutation { updateMeter(id: 1, input: {}, increment: {reading: 1}) { id } }',
    );
    expect(results.flatMap(({ errors = [] }) => errors)).toEqual([]);
    expect(await columnOf(rig, 'SELECT reading FROM meter ORDER BY id')).toEqual([40, 0]);
    expect(await columnOf(rig, 'SELECT method FROM visit')).toEqual(Array(40).fill('PATCH'));
  });

  test('`expect` has one winner', async () => {
    const results = await race(
      9,
      (racer) =>
        `mutation { updateMeter(id: 1, input: {reader: "r${racer}"}, expect: {reader: {isNull: true}}) { reader } }`,
    );
    const winners = results.flatMap(({ data }) => data?.updateMeter?.reader ?? []);
    expect(winners).toEqual(await columnOf(rig, 'SELECT reader FROM meter WHERE id = 1'));
  });

  test('an increment reads and locks the row in the schema that a checkout listener chooses', async () => {
    await race(9, () => 'mutation { updateTank(id: 1, input: {}, increment: {level: 1}) { id } }');
    expect(
      await columnOf(rig, 'SELECT level FROM acme.tank UNION ALL SELECT level FROM public.tank'),
    ).toEqual([109, 7000]);
  });

  test("what one step's hook sets does not reach the next step", async () => {
    const jsonApi = (type: string, attributes: object) => ({ data: { type, attributes } });
    const body = (type: string, values: object) => (stack === 'classic' ? values : jsonApi(type, values));
    const steps = [
      { model: 'Notice', action: 'create', path: '/api/notice', body: body('notice', { text: 'x' }) },
      { model: 'Meter', action: 'update', path: '/api/meter', key: [2], body: body('meter', { reading: 9 }) },
    ];
    const response = await fetch(`${rig.backend.url}/api/flask-restless-batch`, {
      method: 'POST',
      headers: { 'content-type': 'application/json', ...acme },
      body: JSON.stringify({ protocol: 1, transaction: { steps } }),
    });
    expect((await response.json()).failure).toMatchObject({ step: 1, answer: { status: 404 } });
    expect(await columnOf(rig, 'SELECT reading FROM meter ORDER BY id')).toEqual([0, 0]);
  });
});
