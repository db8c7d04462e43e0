import { describe, expect, test, vi } from 'vitest';
import { useRig } from '../support/gateway.ts';
import { labConfig } from '../support/lab.ts';
import { type Fault, faults, isWrite, nthWrite } from '../support/proxy.ts';
import { SETUPS } from '../support/ways.ts';
import { columnOf } from './support.ts';

describe.each(SETUPS)('a failed write on %s from %s', (stack, way) => {
  const rig = useRig(stack, 'lab', { way, config: labConfig, resets: true });
  const column = (text: string) => columnOf(rig, text);
  const withUndo = test.runIf(way === 'outside');
  const failingSave = (input: string) =>
    rig.error(`mutation { save(input: {${input}, tags: [{data: {label: "REFUSE"}}]}) { __typename } }`);

  test('undoes what went before, and says where it failed', async () => {
    const before = await rig.backend.sql('SELECT * FROM book WHERE id = 1');
    const error = await failingSave(
      'books: [{id: 1, data: {price: 1.5, published: null, author: {create: {name: "A"}}}}]',
    );
    expect(error).toMatchObject({
      code: 'VALIDATION_FAILED',
      message: expect.stringContaining('At input.tags[0]'),
    });
    expect(error.save).toEqual({
      failedAt: ['input', 'tags', 0],
      kept: [],
      undone: [
        {
          action: 'update',
          model: 'Book',
          id: '1',
          path: ['input', 'books', 0],
          fields: ['price', 'published', 'author'],
        },
        {
          action: 'create',
          model: 'Author',
          id: '31',
          path: ['input', 'books', 0, 'data', 'author', 'create'],
        },
      ],
    });
    expect(await rig.backend.sql('SELECT * FROM book WHERE id = 1')).toEqual(before);
    expect(await column('SELECT count(*) FROM author')).toEqual([30]);
  });

  withUndo('keeps a row that cannot be deleted, and the rows that it refers to', async () => {
    const { save } = await failingSave('drafts: [{data: {title: "stays", author: {create: {name: "A"}}}}]');
    expect(save).toMatchObject({
      undone: [],
      kept: [
        { action: 'create', model: 'Draft', id: '11' },
        { action: 'create', model: 'Author', id: '31' },
      ],
    });
    expect(await column('SELECT author_id FROM draft WHERE id = 11')).toEqual([31]);
  });

  withUndo('does not overwrite what someone else has changed since', async () => {
    const [pages] = await column('SELECT pages FROM book WHERE id = 1');
    rig.proxy.inject(nthWrite(2), async ({ pass }) => {
      await rig.backend.sql("UPDATE book SET title = 'theirs' WHERE id = 1");
      await pass();
    });
    const { save } = await failingSave('books: [{id: 1, data: {title: "ours", pages: 1}}]');
    expect(save).toMatchObject({
      undone: [{ fields: ['pages'] }],
      kept: [{ action: 'update', id: '1', fields: ['title'] }],
    });
    expect(await rig.backend.sql('SELECT title, pages FROM book WHERE id = 1')).toEqual([
      { title: 'theirs', pages },
    ]);
  });

  withUndo('reports a delete as kept', async () => {
    const { code, save } = await rig.error(
      'mutation { deleteBooks(filter: {id: {in: [250]}}) a: save(input: {books: [{id: 249, delete: true}, {id: 1, delete: true}]}) { __typename } }',
    );
    expect([code, save.kept]).toMatchObject(['CONFLICT', [{ action: 'delete', id: '249' }]]);
  });

  test('restores a property', async () => {
    const { save } = await rig.error(
      'mutation { save(input: {calculators: [{id: 1, data: {knob: "rad"}}], books: [{id: 1, delete: true}]}) { __typename } }',
    );
    expect(save).toMatchObject({ kept: [], undone: [{ model: 'Calculator', fields: ['knob'] }] });
    expect(await column('SELECT setting FROM calculator WHERE id = 1')).toEqual(['deg']);
  });

  withUndo('reports an undo that fails as kept', async () => {
    rig.proxy.inject(({ method }) => method === 'DELETE', faults.status(403, '{}'));
    expect((await failingSave('authors: [{data: {name: "A"}}]')).save).toMatchObject({
      undone: [],
      kept: [{ action: 'create', id: '31', reason: expect.stringContaining('403') }],
    });
  });

  describe.each(
    [
      ['a 500', faults.status(500)],
      ['a reset', faults.reset],
      ['a timeout', faults.hang],
    ].slice(0, stack === 'ng' ? undefined : 1) as [string, Fault][],
  )('whose answer is %s', (name, fault) => {
    const impatient = () =>
      rig.another({ ...labConfig, limits: { upstreamTimeoutMs: name === 'a timeout' ? 2500 : 30_000 } });

    test('is settled by reading back, when the row has a known key', async () => {
      const gateway = await impatient();
      rig.proxy.inject(isWrite, faults.after(fault));
      const data = await gateway.data(
        'mutation { updateBook(id: 1, input: {price: 2.5}) { price } deleteBook(id: 250) createCountry(input: {code: "NL"}) { id } }',
      );
      expect(data).toEqual({ updateBook: { price: '2.50' }, deleteBook: '250', createCountry: { id: 'NL' } });
      expect(rig.proxy.calls.filter(isWrite)).toHaveLength(3);
    });

    test('is OUTCOME_UNKNOWN for a generated key, and is not sent again', async () => {
      const gateway = await impatient();
      rig.proxy.inject(isWrite, faults.after(fault));
      const error = await gateway.error('mutation { createAuthor(input: {name: "once"}) { id } }');
      expect(error).toMatchObject({
        code: 'OUTCOME_UNKNOWN',
        save: { kept: [{ action: 'create', id: null, uncertain: true }] },
      });
      expect(await column("SELECT count(*) FROM author WHERE name = 'once'")).toEqual([1]);
    });

    test('and that has not happened is certain only once the server has answered', async () => {
      const gateway = await impatient();
      rig.proxy.inject(isWrite, fault);
      const { code, save } = await gateway.error('mutation { updateBook(id: 1, input: {pages: 1}) { id } }');
      expect([code, save.kept.length]).toEqual(
        name === 'a 500' && way === 'outside' ? ['UPSTREAM_ERROR', 0] : ['OUTCOME_UNKNOWN', 1],
      );
    });
  });

  test('runs to its end when the client goes away', async () => {
    const client = new AbortController();
    rig.proxy.inject(isWrite, ({ pass }) => {
      client.abort();
      return pass();
    });
    const query =
      'mutation { save(input: {tags: [{data: {label: "gone"}}, {data: {label: "gone"}}, {data: {label: "gone"}}]}) { tags { label } } }';
    const init = {
      method: 'POST',
      headers: { 'content-type': 'application/json' },
      body: JSON.stringify({ query }),
      signal: client.signal,
    };
    await rig.gateway.fetch('http://gateway/graphql', init).catch(() => {});
    await vi.waitFor(
      async () => expect(await column("SELECT count(*) FROM tag WHERE label = 'gone'")).toEqual([3]),
      10_000,
    );
  });
});
