import { describe, expect, test } from 'vitest';
import { as, ids, type Json, useRig } from '../support/gateway.ts';
import { labConfig } from '../support/lab.ts';
import { SETUPS } from '../support/ways.ts';
import { columnOf, writesOf } from './support.ts';

describe.each(SETUPS)('writing on %s from %s', (stack, way) => {
  const rig = useRig(stack, 'lab', { way, config: labConfig, resets: true });
  const column = (text: string) => columnOf(rig, text);
  const writes = () => writesOf(rig).map(({ name }) => name);

  describe('one row', () => {
    test('is created, updated and deleted', async () => {
      const { createAuthor } = await rig.data(
        'mutation { createAuthor(input: {name: "New", age: 40, born: "1980-02-03"}) { id name born } }',
      );
      expect(createAuthor).toEqual({ id: '31', name: 'New', born: '1980-02-03' });
      expect(
        await rig.data('mutation { updateAuthor(id: 31, input: {born: null, age: 41}) { name age born } }'),
      ).toEqual({ updateAuthor: { name: 'New', age: 41, born: null } });
      expect(await rig.data('mutation { deleteAuthor(id: 31) }')).toEqual({ deleteAuthor: '31' });
      expect(await column('SELECT id FROM author WHERE id = 31')).toEqual([]);
    });

    test('is sent only the fields given', async () => {
      await rig.data('mutation { updateBook(id: 1, input: {pages: 7}) { id } }');
      const body = writesOf(rig)[0].body;
      expect(body).toEqual(
        stack === 'classic'
          ? { pages: 7 }
          : { data: { type: 'book', id: '1', attributes: { pages: 7 }, relationships: {} } },
      );
    });

    test.each([
      'updateBook(id: 999, input: {pages: 1}) { id }',
      'deleteBook(id: 999)',
      'deleteBook(id: "x")',
    ])('that is missing is NOT_FOUND: %s', async (field) => {
      expect(await rig.error(`mutation { ${field} }`)).toMatchObject({ code: 'NOT_FOUND' });
      expect(writes()).toEqual([]);
    });

    test('with a key of its own is created once, and the key never changes', async () => {
      const create = 'mutation { createCountry(input: {code: "NL", name: "Holland"}) { id } }';
      expect(await rig.data(create)).toEqual({ createCountry: { id: 'NL' } });
      expect(await rig.error(create)).toMatchObject({ code: 'CONFLICT' });
      expect(
        await rig.error('mutation { updateCountry(id: "NL", input: {code: "DE"}) { id } }'),
      ).toMatchObject({ code: 'BAD_USER_INPUT' });
    });

    test.runIf(stack !== 'classic')('with an id that the server does not take names the option', async () => {
      const gateway = await rig.another({ models: { Tag: { fields: { id: { writable: true } } } } });
      expect(await gateway.error('mutation { createTag(input: {id: 500}) { id } }')).toMatchObject({
        code: 'FORBIDDEN',
        message: expect.stringContaining('allow_client_generated_ids'),
      });
    });

    test('of a subclass is written through its parent or itself', async () => {
      const data = await rig.data(`mutation {
        updateVehicle(id: 2, input: {name: "lorry"}) { __typename name }
        createTruck(input: {payload: 9, depot: {id: 0}, owner: {id: 3}}) { __typename type depot { id } }
        deleteVehicle(id: 5)
        updateAuthor(id: 9, input: {vehicles: {add: [{id: 3}, {id: 8}]}}) { vehicles { __typename } }
      }`);
      expect(data).toEqual({
        updateVehicle: { __typename: 'Truck', name: 'lorry' },
        createTruck: { __typename: 'Truck', type: 'truck', depot: { id: '0' } },
        deleteVehicle: '5',
        updateAuthor: { vehicles: [{ __typename: 'Bike' }, { __typename: 'Truck' }] },
      });
      expect(await column('SELECT id FROM truck WHERE id = 5')).toEqual([]);
    });

    test('that cannot be read is still created', async () => {
      const { data, errors } = await rig.run('mutation { createInbox(input: {title: "note"}) { id title } }');
      expect(data).toEqual({ createInbox: { id: '4', title: null } });
      expect(errors).toMatchObject([{ path: ['createInbox', 'title'], extensions: { code: 'FORBIDDEN' } }]);
    });

    test('is seen by later fields of the same operation', async () => {
      const data = await rig.data(`mutation {
        before: updateBook(id: 1, input: {pages: 1}) { author { name } }
        updateAuthor(id: 1, input: {name: "Changed"}) { id }
        after: updateBook(id: 1, input: {pages: 2}) { pages author { name } }
      }`);
      expect(data.before.author.name).not.toBe('Changed');
      expect(data.after).toEqual({ pages: 2, author: { name: 'Changed' } });
    });
  });

  test('the schema offers only what the server allows', () => {
    const offered = Object.keys(rig.gateway.schema?.getMutationType()?.getFields() ?? {});
    expect(offered.filter((name) => /Archive|Draft|Inbox/.test(name)).sort()).toEqual([
      'createDraft',
      'createInbox',
      'updateDraft',
      'updateDrafts',
      'upsertDraft',
    ]);
    expect(Object.keys(rig.gateway.schema?.getQueryType()?.getFields() ?? {})).not.toContain('inbox');
  });

  describe('errors', () => {
    test('of validation name the GraphQL field', async () => {
      for (const field of ['createAuthor(input: {name: " "})', 'updateAuthor(id: 1, input: {name: " "})']) {
        expect(await rig.error(`mutation { ${field} { id } }`)).toMatchObject({
          code: 'VALIDATION_FAILED',
          fields: { name: 'must not be blank' },
        });
      }
    });

    test.each([
      'createPublisher(input: {name: "alpha Press"}) { id }',
      'createChapter(input: {title: "no book"}) { id }',
      'deleteBook(id: 1)',
    ])('of constraints are CONFLICT, with the SQL in the log only: %s', async (field) => {
      const result = await rig.run(`mutation { ${field} }`);
      expect(result.errors?.[0].extensions.code).toBe('CONFLICT');
      expect(JSON.stringify(result)).not.toMatch(/INSERT|UPDATE|sqlite|psycopg|127\.0\.0\.1/);
      if (way === 'inside') return;
      expect(rig.logs.findLast(({ msg }) => msg === 'upstream call failed').detail).toMatch(
        /Integrity ?Error/,
      );
    });
  });

  describe('before the first write it refuses', () => {
    test.each([
      ['NOT_FOUND', ['input', 'author'], 'createBook(input: {author: {id: 999}}) { id }'],
      ['NOT_FOUND', ['input', 'authorId'], 'updateBook(id: 1, input: {authorId: 999}) { id }'],
      [
        'NOT_FOUND',
        ['input', 'tags', 'add', 1],
        'createBook(input: {tags: {add: [{create: {label: "x"}}, {id: 999}]}}) { id }',
      ],
      ['BAD_USER_INPUT', ['input', 'author'], 'createBook(input: {authorId: 1, author: {id: 2}}) { id }'],
      [
        'BAD_USER_INPUT',
        ['input', 'books', 0, 'data', 'author'],
        'save(input: {books: [{data: {author: {ref: "nobody"}}}]}) { __typename }',
      ],
      [
        'BAD_USER_INPUT',
        ['input', 'tags', 0],
        'save(input: {books: [{ref: "a"}], tags: [{ref: "a"}]}) { __typename }',
      ],
      [
        'BAD_USER_INPUT',
        ['input', 'books', 0, 'data', 'author'],
        'save(input: {books: [{data: {author: {ref: "t"}}}], tags: [{ref: "t"}]}) { __typename }',
      ],
      ['BAD_USER_INPUT', ['input', 'books', 0], 'save(input: {books: [{delete: true}]}) { __typename }'],
      [
        'BAD_USER_INPUT',
        ['input', 'books', 0, 'data', 'publisher'],
        'save(input: {books: [{data: {publisher: {id: 9}}}], publishers: [{id: 9, delete: true}]}) { __typename }',
      ],
      [
        'FORBIDDEN',
        ['input', 'drafts', 0],
        'save(input: {books: [{data: {title: "x"}}], drafts: [{id: 1, delete: true}]}) { __typename }',
      ],
      [
        'UNAUTHENTICATED',
        ['input', 'secrets', 'add', 0],
        'createAuthor(input: {secrets: {add: [{id: 1}]}}) { id }',
      ],
    ])('%s at %j', async (code, failedAt, field) => {
      expect(await rig.error(`mutation { ${field} }`)).toMatchObject({
        code,
        save: { failedAt, undone: [], kept: [] },
      });
      expect(writes()).toEqual([]);
    });

    test('missing links in one batch for each model', async () => {
      await rig.data('mutation { createBook(input: {title: "learns the columns"}) { id } }');
      rig.proxy.clear();
      const books = [...Array.from({ length: 28 }, (_, index) => index + 1), 999].map((authorId) => ({
        data: { authorId },
      }));
      expect(
        await rig.error('mutation ($books: [BookSave!]) { save(input: {books: $books}) { __typename } }', {
          books,
        }),
      ).toMatchObject({ code: 'NOT_FOUND' });
      expect(rig.proxy.calls).toHaveLength(1);
    });
  });

  describe('links', () => {
    test('to new rows are each created at their own endpoint', async () => {
      const { createBook } = await rig.data(`mutation { createBook(input: {
        title: "T", author: {create: {name: "A", profile: {create: {bio: "B"}}}}, chapters: {add: [{create: {title: "C"}}]}, tags: {set: [{id: 2}, {create: {label: "L"}}]}
      }) { author { name profile { bio } } chapters { title } tags { id } } }`);
      expect(createBook).toEqual({
        author: { name: 'A', profile: { bio: 'B' } },
        chapters: [{ title: 'C' }],
        tags: [{ id: '2' }, { id: '21' }],
      });
      expect(writes().sort()).toEqual([
        'POST author',
        'POST book',
        'POST chapter',
        'POST profile',
        'POST tag',
      ]);
    });

    test("cannot get a nested write past its model's guard", async () => {
      const query = 'mutation { createAuthor(input: {name: "A", secrets: {add: [{id: 1}]}}) { id } }';
      expect(await rig.error(query, {}, as('developer'))).toMatchObject({
        code: 'FORBIDDEN',
        save: { kept: [], undone: [{ action: 'create', model: 'Author' }] },
      });
      expect(await column('SELECT author_id FROM secret WHERE id = 1')).toEqual([1]);
      expect(await rig.data(query, {}, as('admin'))).toHaveProperty('createAuthor.id');
    });

    test('of a one-to-many are set, added and removed on the children', async () => {
      const edit = async (links: string) =>
        ids(
          (await rig.data(`mutation { updateAuthor(id: 1, input: {drafts: ${links}}) { drafts { id } } }`))
            .updateAuthor.drafts,
        );
      expect(await edit('{set: [{id: 2}, {id: 3}]}')).toEqual(['2', '3']);
      expect(writes().sort()).toEqual(['PATCH author/1', 'PATCH draft/1', 'PATCH draft/3']);
      expect(await edit('{add: [{id: 1}], remove: [2, 5]}')).toEqual(['1', '3']);
      expect(await column('SELECT count(*) FROM draft WHERE id = 5 AND author_id = 3')).toEqual([1]);
      expect(await edit('null')).toEqual([]);
    });

    test('to a child that allows no update are written on its parent', async () => {
      await rig.data('mutation { updateAuthor(id: 9, input: {archives: {add: [{id: 1}, {id: 2}]}}) { id } }');
      await rig.data('mutation { updateAuthor(id: 9, input: {archives: {remove: [2]}}) { id } }');
      expect(await column('SELECT author_id FROM archive WHERE id <= 2 ORDER BY id')).toEqual([9, null]);
      expect(writes().filter((write) => !write.includes(' author/9'))).toEqual([]);
    });

    test('lead to changes and deletes of linked rows only', async () => {
      const [first, second] = await column('SELECT id FROM chapter WHERE book_id = 1 ORDER BY id');
      const [foreign] = await column('SELECT id FROM chapter WHERE book_id <> 1');
      const edit = (links: string) => `mutation { updateBook(id: 1, input: {chapters: {${links}}}) { id } }`;
      for (const links of [`update: [{id: ${foreign}, data: {title: "x"}}]`, `delete: [${foreign}]`])
        expect(await rig.error(edit(links))).toMatchObject({ code: 'NOT_FOUND' });
      expect(
        await rig.error(edit(`update: [{id: ${first}, data: {title: "x"}}], delete: [${first}]`)),
      ).toMatchObject({
        code: 'BAD_USER_INPUT',
      });
      expect(writes()).toEqual([]);
      await rig.data(edit(`update: [{id: ${first}, data: {title: "edited"}}], delete: [${second}]`));
      expect(await column(`SELECT title FROM chapter WHERE id IN (${first}, ${second})`)).toEqual(['edited']);
      expect(writes()).toEqual(['PATCH book/1', `PATCH chapter/${first}`, `DELETE chapter/${second}`]);
    });

    test('of a many-to-many are set, added and removed, from the side that the server allows', async () => {
      const edit = async (links: string) =>
        ids(
          (await rig.data(`mutation { updateBook(id: 1, input: {tags: ${links}}) { tags { id } } }`))
            .updateBook.tags,
        );
      expect(await edit('{set: [{id: 2}, {id: 3}]}')).toEqual(['2', '3']);
      expect(await edit('{add: [{id: 2}, {id: 4}], remove: [3, 9]}')).toEqual(['2', '4']);
      await rig.data('mutation { updateTag(id: 4, input: {books: {remove: [1]}}) { id } }');
      expect(await column('SELECT tag_id FROM book_tag WHERE book_id = 1')).toEqual([2]);
    });

    test.runIf(stack !== 'classic')('that neither side may remove name the server option', async () => {
      const error = await rig.error(
        'mutation { updateShelf(id: 1, input: {name: "x", labels: {remove: [1]}}) { id } }',
      );
      expect(error).toMatchObject({
        code: 'FORBIDDEN',
        message: expect.stringContaining('allow_delete_from_to_many_relationships'),
      });
      expect(writes()).toEqual([]);
    });

    test('of a one-to-one displace the row that held it, and can be swapped', async () => {
      await rig.data('mutation { updateAuthor(id: 1, input: {profile: {id: 2}}) { id } }');
      expect(await column('SELECT author_id FROM profile WHERE id <= 3 ORDER BY id')).toEqual([null, 1, 3]);
      await rig.data(
        'mutation { save(input: {profiles: [{id: 2, data: {authorId: 3}}, {id: 3, data: {author: {id: 1}}}]}) { __typename } }',
      );
      expect(await column('SELECT author_id FROM profile WHERE id <= 3 ORDER BY id')).toEqual([null, 3, 1]);
    });

    test('move a child whose foreign key is required, and never orphan it', async () => {
      const chapters = await column('SELECT id FROM chapter WHERE book_id = 1');
      expect(
        await rig.error('mutation { updateBook(id: 1, input: {chapters: {set: []}}) { id } }'),
      ).toMatchObject({ code: 'CONFLICT' });
      await rig.data(
        'mutation ($links: [ChapterLink!]) { save(input: {books: [{id: 1, data: {chapters: {set: []}}}, {id: 200, data: {chapters: {add: $links}}}]}) { __typename } }',
        { links: chapters.map((id) => ({ id })) },
      );
      expect(await column('SELECT id FROM chapter WHERE book_id = 200')).toEqual(chapters);
    });
  });

  describe('save', () => {
    test('takes refs in any order, and answers in input order', async () => {
      const { save } = await rig.data(`mutation { save(input: {
        chapters: [{data: {title: "1", book: {ref: "b"}}}]
        books: [{ref: "b", data: {title: "B", author: {ref: "low"}, editor: {ref: "mid"}}}, {id: 249, delete: true}, {id: 2, data: {title: "two"}}]
        authors: [{ref: "low", data: {name: "low", manager: {ref: "top"}}}, {ref: "mid", data: {name: "mid", manager: {ref: "top"}}}, {ref: "top", data: {name: "top"}}]
      }) { authors { name manager { name } } books { title } chapters { book { author { name } editor { name } } } tags { id } } }`);
      expect(save).toEqual({
        authors: [
          { name: 'low', manager: { name: 'top' } },
          { name: 'mid', manager: { name: 'top' } },
          { name: 'top', manager: null },
        ],
        books: [{ title: 'B' }, null, { title: 'two' }],
        chapters: [{ book: { author: { name: 'low' }, editor: { name: 'mid' } } }],
        tags: [],
      });
      expect(writes()).toHaveLength(7);
    });

    test('breaks a cycle by linking afterwards', async () => {
      const { save } = await rig.data(`mutation { save(input: {authors: [
        {ref: "a", data: {name: "a", manager: {ref: "b"}}}, {ref: "b", data: {name: "b", manager: {ref: "a"}}}, {ref: "c", data: {name: "c", manager: {ref: "c"}}}
      ]}) { authors { manager { name } } } }`);
      expect(save.authors.map(({ manager }: Json) => manager.name)).toEqual(['b', 'a', 'c']);
    });

    test.each([
      'save(input: {departments: [{ref: "d", data: {name: "D", head: {ref: "e"}}}], employees: [{ref: "e", data: {name: "E", department: {ref: "d"}}}]}) { __typename }',
      'save(input: {employees: [{ref: "e", data: {name: "E", department: {create: {name: "D", head: {ref: "e"}}}}}]}) { __typename }',
    ])('breaks a cycle at the link that may be empty: %s', async (field) => {
      await rig.data(`mutation { ${field} }`);
      expect(
        await column(
          "SELECT count(*) FROM department d JOIN employee e ON e.id = d.head_id AND e.department_id = d.id WHERE d.name = 'D'",
        ),
      ).toEqual([1]);
      expect(await column('SELECT count(*) FROM department')).toEqual([5]);
    });

    test('deletes last, and children first', async () => {
      const chapters = (await column('SELECT id FROM chapter WHERE book_id = 1')).map((id) => ({
        id,
        delete: true,
      }));
      await rig.data(
        'mutation ($chapters: [ChapterSave!]) { save(input: {books: [{id: 1, delete: true}], chapters: $chapters, tags: [{data: {}}]}) { __typename } }',
        { chapters },
      );
      expect(writes()).toEqual([
        'POST tag',
        ...chapters.map(({ id }) => `DELETE chapter/${id}`),
        'DELETE book/1',
      ]);
    });

    test('takes 1,000 rows in a chain given backwards, and no more', async () => {
      const authors = Array.from({ length: 1000 }, (_, n) => ({
        ref: `${n}`,
        data: { name: `n${n}`, ...(n < 999 && { manager: { ref: `${n + 1}` } }) },
      }));
      const query =
        'mutation ($authors: [AuthorSave!]) { save(input: {authors: $authors}) { authors { name managerName } } }';
      expect(await rig.error(query, { authors: [...authors, {}] })).toMatchObject({
        code: 'LIMIT_EXCEEDED',
        setting: 'limits.saveRows',
      });
      const { save } = await rig.data(query, { authors });
      expect(save.authors).toEqual(
        authors.map((_, n) => ({ name: `n${n}`, managerName: n < 999 ? `n${n + 1}` : null })),
      );
      expect(writes()).toHaveLength(1000);
    }, 240_000);
  });

  describe('an upsert', () => {
    const upsert = (by: string, input: string) =>
      `mutation { upsertBook(by: [${by}], input: {${input}}) { id pages } }`;

    test('creates its row, and then changes it', async () => {
      const created = await rig.data(upsert('title, authorId', 'title: "Once", author: {id: 2}, pages: 1'));
      const changed = await rig.data(upsert('title, authorId', 'title: "Once", authorId: 2, pages: 2'));
      expect([created.upsertBook, changed.upsertBook]).toEqual([1, 2].map((pages) => ({ id: '251', pages })));
    });

    test.each([
      ['MULTIPLE_RESULTS', 'inPrint', 'inPrint: true'],
      ['BAD_USER_INPUT', 'title', 'pages: 1'],
      ['BAD_USER_INPUT', '', 'pages: 1'],
    ])('is %s by [%s] with {%s}', async (code, by, input) => {
      expect(await rig.error(upsert(by, input))).toMatchObject({ code });
      expect(writes()).toEqual([]);
    });
  });

  test('expect and increment are offered only with a transaction', () => {
    const { args = [] } = rig.gateway.schema?.getMutationType()?.getFields().updateBook ?? {};
    expect(args.map(({ name }) => name)).toEqual([
      'id',
      'input',
      ...(way === 'inside' ? ['expect', 'increment'] : []),
    ]);
  });

  describe('bulk writes', () => {
    test('change the matching rows, and share what they create', async () => {
      const { updateBooks } = await rig.data(
        'mutation { updateBooks(filter: {id: {lte: 3}}, input: {pages: 5, publisher: {create: {name: "One"}}}) { id pages publisherId } }',
      );
      expect(updateBooks).toEqual(['1', '2', '3'].map((id) => ({ id, pages: 5, publisherId: 11 })));
      expect(await rig.data('mutation { deleteBooks(filter: {id: {gt: 248}}) }')).toEqual({
        deleteBooks: ['249', '250'],
      });
    });

    test('that match nothing do nothing', async () => {
      expect(
        await rig.data(
          'mutation { deleteBooks(filter: {id: {eq: 0}}) updateBooks(filter: {or: []}, input: {pages: 1}) { id } }',
        ),
      ).toEqual({ deleteBooks: [], updateBooks: [] });
      expect(writes()).toEqual([]);
    });

    test.each([
      '{}',
      '{and: []}',
      '{label: {}}',
      '{label: null}',
      '{or: [{}]}',
      '{not: {or: []}}',
      '{id: {notIn: []}}',
      '{label: {eq: $unset}}',
    ])('refuse %s without all', async (filter) => {
      const variables = filter.includes('$') ? '($unset: String)' : '';
      expect(await rig.error(`mutation ${variables} { deleteTokens(filter: ${filter}) }`)).toMatchObject({
        code: 'BAD_USER_INPUT',
        message: expect.stringContaining('all: true'),
      });
      expect(writes()).toEqual([]);
    });

    test('with all take every row', async () => {
      expect((await rig.data('mutation { deleteTokens(filter: {}, all: true) }')).deleteTokens).toHaveLength(
        9,
      );
      expect(await column('SELECT id FROM token')).toEqual([]);
    });
  });
});
