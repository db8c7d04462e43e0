import { describe, expect, test, vi } from 'vitest';
import { STACKS } from '../support/backend.ts';
import { type Json, useRig } from '../support/gateway.ts';
import { labConfig } from '../support/lab.ts';
import { type Call, faults, gate, isWrite } from '../support/proxy.ts';

const SAVE = 'mutation ($input: SaveInput!) { save(input: $input) { tags { id label } } }';
const tags = (...labels: string[]) => labels.map((label) => ({ data: { label } }));
const posts = (text: string) => (call: Call) => call.method === 'POST' && call.body.includes(`"${text}"`);

describe.each(STACKS)('overlapping creates on %s', (stack) => {
  const config = { ...labConfig, limits: { createConcurrency: 3 } };
  const rig = useRig(stack, 'lab', { config, workers: 2, resets: true });
  const newTags = () => rig.backend.sql('SELECT id, label FROM tag WHERE id > 20 ORDER BY label');

  /** For each write, how many were in flight as it arrived, itself included. */
  function watchOverlap() {
    const widths: number[] = [];
    let inFlight = 0;
    rig.proxy.inject(isWrite, async ({ forward, response }) => {
      widths.push(++inFlight);
      const { status, headers, body } = await forward();
      inFlight--;
      response.writeHead(status, headers).end(body);
    });
    return widths;
  }

  test('are sent up to the setting at once, and come back in input order', async () => {
    const { open, fault } = gate();
    rig.proxy.inject(isWrite, fault, 3);
    const saving = rig.data(SAVE, { input: { tags: tags(...'abcdefg') } });
    await vi.waitUntil(() => rig.proxy.calls.filter(isWrite).length >= 3, 10_000);
    // A whole operation later, there is still no fourth.
    await rig.data('{ tag(id: 1) { id } }');
    expect(rig.proxy.calls.filter(isWrite)).toHaveLength(3);
    open();
    const saved = (await saving).save.tags;
    expect(saved.map(({ label }: Json) => label).join('')).toBe('abcdefg');
    expect(saved).toEqual((await newTags()).map(({ id, label }) => ({ id: String(id), label })));
  });

  test('do not happen by default, so ids follow the input', async () => {
    const widths = watchOverlap();
    const { save } = await (await rig.another(labConfig)).data(SAVE, { input: { tags: tags(...'abcd') } });
    expect(save.tags.map(({ id }: Json) => id)).toEqual(['21', '22', '23', '24']);
    expect(widths).toEqual([1, 1, 1, 1]);
  });

  test.each([
    ['a row that needs another', { authors: [{ data: { name: 'A', manager: { create: { name: 'B' } } } }] }],
    ['rows that cannot be deleted', { drafts: [{ data: { title: 'a' } }, { data: { title: 'b' } }] }],
    ['an update', { tags: [{ data: { label: 'a' } }, { id: 1, data: { label: 'b' } }] }],
  ])('leave out %s', async (_, input) => {
    const widths = watchOverlap();
    await rig.data(SAVE, { input });
    expect(widths).toEqual([1, 1]);
  });

  test('are waited for and undone when one fails, and no more begin', async () => {
    const { open, fault } = gate();
    rig.proxy.inject((call) => posts('a')(call) || posts('c')(call), fault);
    const failing = rig.error(SAVE, { input: { tags: tags('a', 'REFUSE', 'c', 'd') } });
    await vi.waitUntil(() => rig.proxy.calls.find(posts('REFUSE'))?.status, 10_000);
    await rig.data('{ tag(id: 1) { id } }');
    open();
    const { code, save } = await failing;
    expect([code, save.failedAt, save.kept]).toEqual(['VALIDATION_FAILED', ['input', 'tags', 1], []]);
    expect(save.undone.map(({ path }: Json) => path[2]).sort()).toEqual([0, 2]);
    expect(rig.proxy.calls.filter(posts('d'))).toEqual([]);
    expect(await newTags()).toEqual([]);
  });

  test('report every write in doubt, ahead of a clean refusal', async () => {
    rig.proxy.inject((call) => posts('b')(call) || posts('c')(call), faults.reset);
    const { code, save } = await rig.error(SAVE, { input: { tags: tags('REFUSE', 'b', 'c') } });
    expect([code, save.failedAt]).toEqual(['OUTCOME_UNKNOWN', ['input', 'tags', 1]]);
    expect(save.kept).toMatchObject([
      { path: ['input', 'tags', 1], uncertain: true },
      { path: ['input', 'tags', 2], uncertain: true },
    ]);
  });
});
