import { describe, expect, test } from 'vitest';
import { ids, type Json, useRig } from '../support/gateway.ts';
import { labConfig } from '../support/lab.ts';
import { SETUPS } from '../support/ways.ts';

const upTo = (last: number, first = 1) =>
  Array.from({ length: last - first + 1 }, (_, index) => String(first + index));

describe.each(SETUPS)('reading on %s from %s', (stack, way) => {
  const rig = useRig(stack, 'lab', { way, config: labConfig, resets: true });
  const isOutside = way === 'outside';
  const isJsonApi = isOutside && stack !== 'classic';
  /** The calls that a query costs once the caller's probes have passed. */
  const callsOf = async (query: string) => {
    await rig.data(query);
    rig.proxy.clear();
    await rig.data(query);
    return rig.proxy.calls;
  };
  const sqlIds = async (text: string) => ids(await rig.backend.sql(text));

  describe('one row', () => {
    test('is read by id, and is null when there is none', async () => {
      const [{ name }] = await rig.backend.sql('SELECT name FROM author WHERE id = 2');
      const data = await rig.data(`{
        found: author(id: 2) { id name }  padded: author(id: "002") { id }
        missing: author(id: 999) { id }  text: author(id: "two") { id }  huge: author(id: "99999999999999999999") { id }
      }`);
      expect(data).toEqual({
        found: { id: '2', name },
        padded: { id: '2' },
        missing: null,
        text: null,
        huge: null,
      });
      // The word "two" could be an id that a preprocessor swaps, which only its own URL can tell.
      expect(rig.proxy.calls.length).toBeLessThanOrEqual(2);
    });

    test('first and last are the ends of the list', async () => {
      const order = await sqlIds('SELECT id FROM book ORDER BY pages DESC, id');
      const data = await rig.data(`{
        firstBook(orderBy: {pages: DESC}) { id }  lastBook(orderBy: {pages: DESC}) { id }
        byKey: lastBook { id }  none: firstBook(filter: {or: []}) { id }
      }`);
      expect(data).toEqual({
        firstBook: { id: order[0] },
        lastBook: { id: order.at(-1) },
        byKey: { id: '250' },
        none: null,
      });
    });

    test('one tells none, one and several apart', async () => {
      expect(
        await rig.data(
          '{ a: oneBook(filter: {id: {eq: 3}}) { id } b: oneBook(filter: {id: {eq: 0}}) { id } }',
        ),
      ).toEqual({ a: { id: '3' }, b: null });
      expect(await rig.error('{ oneBook(filter: {id: {eq: 0}}, required: true) { id } }')).toMatchObject({
        code: 'NOT_FOUND',
      });
      expect(await rig.error('{ oneBook(filter: {id: {lt: 3}}) { id } }')).toMatchObject({
        code: 'MULTIPLE_RESULTS',
      });
    });
  });

  describe('lists', () => {
    test('are complete across pages, whatever the page cap', async () => {
      const { books, tags } = await rig.data(
        '{ books { id } tags(orderBy: {label: DESC}, limit: 16, offset: 1) { id } }',
      );
      expect(ids(books)).toEqual(upTo(250));
      expect(ids(tags)).toEqual(await sqlIds('SELECT id FROM tag ORDER BY label DESC, id LIMIT 16 OFFSET 1'));
    });

    test('learn the page cap once', async () => {
      const fresh = await rig.another(labConfig);
      await fresh.data('{ tags { id } }');
      rig.proxy.clear();
      expect(ids((await fresh.data('{ tags { id } }')).tags)).toEqual(upTo(20));
      expect(rig.proxy.calls.map(({ status }) => status)).not.toContain(400);
    });

    test.runIf(stack === 'classic')('keep their limit where paging is turned off', async () => {
      expect(ids((await rig.data('{ profiles(limit: 2, offset: 1) { id } }')).profiles)).toEqual(['2', '3']);
    });

    test.runIf(isJsonApi).each(['{gt: -99999, lte: 5}', '{lt: 0}', '{gt: 5}'])(
      'whose filter leaves many keys open are paged: %s',
      async (bounds) => {
        const calls = await callsOf(`{ books(filter: {id: ${bounds}}, limit: 10) { id } }`);
        expect(calls.map(({ url }) => url.includes('page[size]=10'))).toEqual([true]);
      },
    );

    test.runIf(isJsonApi).each([
      ['{gt: 10, lte: 240}', upTo(240, 11)],
      ['{lt: 150}', upTo(149)],
      ['{in: [3, 999, 1]}', ['1', '3']],
    ])('whose filter bounds the key are one call with no count: %s', async (bounds, expected) => {
      expect(ids((await rig.data(`{ books(filter: {id: ${bounds}}) { id } }`)).books)).toEqual(expected);
      expect(rig.proxy.calls.map(({ url }) => url.includes('page[size]=0'))).toEqual([true]);
    });

    test('below a bound on the key keep their negative keys, and their limits', async () => {
      await rig.backend.sql("INSERT INTO tag (id, label) VALUES (-3, 'c'), (-2, 'b'), (-1, 'a')");
      const small = await rig.another({ ...labConfig, limits: { listRows: 4 } });
      const { tags } = await small.data('{ tags(filter: {id: {lte: 2}}, limit: 4) { id } }');
      expect(ids(tags)).toEqual(['-3', '-2', '-1', '1']);
      expect(await small.error('{ tags(filter: {id: {lte: 2}}) { id } }')).toMatchObject({
        setting: 'limits.listRows',
      });
    });

    test('with limit 0 are empty, and cost no call', async () => {
      expect(await rig.data('{ books(limit: 0) { id } }')).toEqual({ books: [] });
      expect(rig.proxy.calls).toEqual([]);
    });

    test('at a large offset do not read the rows before it', async () => {
      // A caller's first offset is probed.
      await rig.data('{ books(offset: 1, limit: 1) { id } }');
      rig.proxy.clear();
      expect(ids((await rig.data('{ books(offset: 237, limit: 5) { id } }')).books)).toEqual(upTo(242, 238));
      expect(rig.proxy.calls).toHaveLength(1);
      expect(await rig.data('{ books(offset: 2000000000) { id } }')).toEqual({ books: [] });
    });

    test.each(['limit', 'offset'])('refuse a negative %s', async (name) => {
      expect(await rig.error(`{ books(${name}: -1) { id } }`)).toMatchObject({
        code: 'BAD_USER_INPUT',
        message: expect.stringContaining(name),
      });
    });

    test.each(['publisher', 'author', 'editor'])(
      'sorted by the %s keep rows that have none',
      async (relation) => {
        const table = relation === 'publisher' ? 'publisher' : 'author';
        const { books } = await rig.data(`{ books(orderBy: {${relation}: {name: DESC}}) { id } }`);
        expect(books).toHaveLength(250);
        expect(ids(books)).toEqual(
          await sqlIds(
            `SELECT b.id FROM book b LEFT JOIN ${table} r ON r.id = b.${relation}_id ORDER BY r.name DESC, b.id`,
          ),
        );
      },
    );

    test('sorted by a related column page through a table that is over the row limit', async () => {
      const tight = await rig.another({ ...labConfig, limits: { listRows: 20 } });
      const { books } = await tight.data(
        '{ books(orderBy: {publisher: {name: ASC}}, offset: 25, limit: 20) { id } }',
      );
      const expected =
        'SELECT b.id FROM book b LEFT JOIN publisher p ON p.id = b.publisher_id ORDER BY p.name, b.id LIMIT 20 OFFSET 25';
      expect(ids(books)).toEqual(await sqlIds(expected));
    });

    test('count exactly, and cheaply when the total is right', async () => {
      expect(await rig.data('{ booksCount }')).toEqual({ booksCount: 250 });
      expect(rig.proxy.calls.length).toBeLessThanOrEqual(2);
      // NG gives a single-table subclass its parent's total.
      expect(await rig.data('{ bikesCount tagsCount }')).toEqual({ bikesCount: 5, tagsCount: 20 });
    });
  });

  describe('filters', () => {
    test('an empty or and an empty in match nothing, and an empty and matches all', async () => {
      const data = await rig.data(`{
        or: booksCount(filter: {or: []})  in: booksCount(filter: {pages: {in: []}})  and: booksCount(filter: {and: []})
        nested: booksCount(filter: {or: [{or: []}, {author: {has: {or: []}}}, {id: {eq: 1}}]})
      }`);
      expect(data).toEqual({ or: 0, in: 0, and: 250, nested: 1 });
    });

    test('any means that one related row meets the whole inner filter', async () => {
      const data = await rig.data(`{
        one: authors(filter: {books: {any: {pages: {lt: 60}, inPrint: {eq: true}}}}) { id }
        two: authors(filter: {and: [{books: {any: {pages: {lt: 60}}}}, {books: {any: {inPrint: {eq: true}}}}]}) { id }
      }`);
      expect(ids(data.one)).toEqual(
        await sqlIds(
          'SELECT DISTINCT author_id AS id FROM book WHERE pages < 60 AND in_print AND author_id > 0 ORDER BY 1',
        ),
      );
      expect(data.two.length).toBeGreaterThan(data.one.length);
    });

    test('dates match at any depth, and in lists', async () => {
      const [{ id, author_id: author, published }] = await rig.backend.sql('SELECT * FROM book WHERE id = 1');
      const data = await rig.data(
        `query ($at: DateTime!) {
          top: books(filter: {published: {eq: $at}}) { id }
          list: books(filter: {published: {in: [$at, "1999-01-01T00:00:00"]}}) { id }
          or: books(filter: {or: [{published: {eq: $at}}, {id: {eq: 0}}]}) { id }
          any: authors(filter: {books: {any: {published: {eq: $at}}}}) { id }
        }`,
        { at: String(published).replace(' ', 'T') },
      );
      expect(ids(data.top)).toContain(String(id));
      expect([data.list, data.or]).toEqual([data.top, data.top]);
      expect(ids(data.any)).toContain(String(author));
    });

    test('isNull works on both ends of a one-to-one', async () => {
      const data = await rig.data(
        '{ authors(filter: {profile: {isNull: true}}) { id } profiles(filter: {author: {isNull: true}}) { id } }',
      );
      expect(ids(data.authors)).toEqual(
        await sqlIds(
          'SELECT id FROM author a WHERE NOT EXISTS (SELECT 1 FROM profile WHERE author_id = a.id) ORDER BY id',
        ),
      );
      expect(ids(data.profiles)).toEqual(
        await sqlIds('SELECT id FROM profile WHERE author_id IS NULL ORDER BY id'),
      );
    });

    test('a comparison with null points to isNull', async () => {
      expect(await rig.error('{ books(filter: {title: {eq: null}}) { id } }')).toMatchObject({
        code: 'BAD_USER_INPUT',
        message: expect.stringContaining('isNull'),
      });
    });

    test('an excluded column can be neither filtered, sorted nor read', async () => {
      for (const query of [
        '{ authors(filter: {password: {like: "h%"}}) { id } }',
        '{ authors(orderBy: {password: ASC}) { id } }',
        '{ book(id: 1) { author { password } } }',
      ]) {
        expect(await rig.error(query)).toMatchObject({
          code: 'BAD_USER_INPUT',
          message: expect.stringContaining('password'),
        });
      }
    });

    test('text goes to the database as it is', async () => {
      const titles = ['a&b=c#d', '"quoted" \\ \'', '50%25+ é 😀', 'line\nbreak'];
      for (const [index, title] of titles.entries())
        await rig.backend.sql('UPDATE book SET title = :title WHERE id = :id', { title, id: index + 1 });
      const { books } = await rig.data(
        'query ($titles: [String!]) { books(filter: {title: {in: $titles}}) { title } }',
        { titles },
      );
      expect(books.map(({ title }: Json) => title)).toEqual(titles);
    });

    test.each([
      ['id: {in: $ids}', 'id % 3 = 0'],
      ['id: {notIn: $ids}', 'id % 3 <> 0'],
      ['title: {notIn: $texts}', "title <> 'alpha'"],
      ['author: {has: {name: {in: $texts}}}', "author_id IN (SELECT id FROM author WHERE name = 'alpha')"],
      ['or: [{id: {in: $ids}}, {title: {in: $texts}}]', "id % 3 = 0 OR title = 'alpha'"],
    ])('%s is split to fit the request line, and still pages in order', async (filter, sql) => {
      const variables = {
        ids: Array.from({ length: 3000 }, (_, index) => (3000 - index) * 3),
        texts: [...Array.from({ length: 900 }, (_, index) => `no such text ${index}`), 'alpha'],
      };
      const declared = [
        filter.includes('$ids') && '$ids: [ID!]',
        filter.includes('$texts') && '$texts: [String!]',
      ].filter(Boolean);
      const data = await rig.data(
        `query (${declared}) { books(filter: {${filter}}, orderBy: {title: DESC}, offset: 3, limit: 40) { id } booksCount(filter: {${filter}}) }`,
        variables,
      );
      expect(ids(data.books)).toEqual(
        await sqlIds(`SELECT id FROM book WHERE ${sql} ORDER BY title DESC, id LIMIT 40 OFFSET 3`),
      );
      expect(data.booksCount).toBe((await sqlIds(`SELECT id FROM book WHERE ${sql}`)).length);
    });

    test.runIf(isOutside)('one value too long for a URL is refused by name', async () => {
      const error = await rig.error(
        'query ($title: String) { books(filter: {title: {eq: $title}}) { id } }',
        { title: 'x'.repeat(5000) },
      );
      expect(error).toMatchObject({ code: 'LIMIT_EXCEEDED', setting: 'limits.requestLineBytes' });
    });
  });

  describe('relations', () => {
    test('of all four kinds, foreign keys and proxies equal SQL', async () => {
      const { book } = await rig.data(`{ book(id: 1) {
        authorId authorName imprint tags { id } chapters { id } siblings { id } siblingsCount
        author { name profile { id author { id } } } publisher { name }
      } }`);
      expect(book).toMatchObject({
        authorId: 1,
        authorName: book.author.name,
        imprint: book.publisher.name,
        author: { profile: { id: '1', author: { id: '1' } } },
      });
      expect(book.imprint).toBe('alpha Press');
      expect(ids(book.tags)).toEqual(['1', '2']);
      expect(ids(book.chapters)).toEqual(
        await sqlIds('SELECT id FROM chapter WHERE book_id = 1 ORDER BY id'),
      );
      expect(ids(book.siblings)).toEqual(await sqlIds('SELECT id FROM book WHERE author_id = 1 ORDER BY id'));
      expect(book.siblingsCount).toBe(book.siblings.length);
      expect(
        await rig.data('{ book(id: 250) { authorId authorName author { id } siblings { id } tags { id } } }'),
      ).toEqual({
        book: { authorId: null, authorName: null, author: null, siblings: [], tags: [] },
      });
    });

    test.runIf(isOutside)('cost a three-level query the same calls for 2 rows as for 8', async () => {
      const untrusting = await rig.another({ ...labConfig, trustEmbedded: [] });
      const callsFor = async (limit: number) => {
        rig.proxy.clear();
        await untrusting.data(
          `{ authors(limit: ${limit}) { name books(filter: {pages: {gt: 5}}, orderBy: {title: ASC}) { title chapters { title } publisher { name } } } }`,
        );
        return rig.proxy.calls.length;
      };
      await callsFor(1);
      expect([await callsFor(2), await callsFor(8)]).toEqual([4, 4]);
    });

    test('of a trusted copy equal those of the row itself', async () => {
      const query =
        '{ books(limit: 30) { author { managerName books(limit: 2) { id } editedCount profile { bio } } } }';
      const expected = await (await rig.another({ ...labConfig, trustEmbedded: [] })).data(query);
      expect(await (await rig.another({ ...labConfig, trustEmbedded: 'all' })).data(query)).toEqual(expected);
    });

    test.runIf(isOutside)('never fetch a row twice', async () => {
      expect(await callsOf('{ authors(limit: 50) { name manager { age manager { born } } } }')).toHaveLength(
        1,
      );
    });

    test.runIf(isJsonApi)('ask only for the fields selected, where no postprocessor needs more', async () => {
      const unwatched = await rig.another({ models: { Book: { postprocessor: false } } });
      await unwatched.data(
        'query ($no: Boolean = false) { books(limit: 1) { title pages @include(if: $no) ...{ authorId } } }',
      );
      expect(rig.proxy.calls[0].url).toMatch(/fields\[book\]=title,author$/);
    });

    test.runIf(isOutside)("with trusted models come in their parent's reply, and are the same", async () => {
      const query = '{ books(limit: 40) { title author { name } tags { label } chapters { title } } }';
      const expected = await (await rig.another({ ...labConfig, trustEmbedded: [] })).data(query);
      const trusting = await rig.another({ ...labConfig, trustEmbedded: ['Author', 'Tag', 'Chapter'] });
      expect(await trusting.data(query)).toEqual(expected);
      // The beta fails on `include` when a to-one relation is null, so it is never asked to.
      if (stack === 'beta') expect(rig.proxy.calls.filter(({ url }) => url.includes('include='))).toEqual([]);
      else expect(rig.proxy.calls).toHaveLength(1);
    });

    test.runIf(isOutside && stack === 'ng').each([
      ['{ authors(limit: 5) { manager { name } } }', 'manager'],
      ['{ authors(limit: 5) { reports { name } } }', undefined],
      ['{ authors(limit: 5) { books { title editor { name } } } }', 'books'],
    ])('with trusted models are not included at a query for each row: %s', async (query, included) => {
      const expected = await (await rig.another({ ...labConfig, trustEmbedded: [] })).data(query);
      expect(await (await rig.another({ ...labConfig, trustEmbedded: 'all' })).data(query)).toEqual(expected);
      expect(/include=(.*)/.exec(rig.proxy.calls[0].url)?.[1]).toBe(included);
    });

    test('with few parents and many children are limited and counted by the database', async () => {
      await rig.backend.sql(
        'INSERT INTO chapter (id, title, book_id) SELECT 1000 + b.id * 10 + p.id, b.title, 200 FROM book b, profile p WHERE p.id <= 5 AND b.title IS NOT NULL',
      );
      const query =
        '{ book(id: 200) { chaptersCount(filter: {id: {gt: 1500}}) chapters(orderBy: {title: DESC}, limit: 3) { id } } }';
      const { book } = await rig.data(query);
      expect(book.chaptersCount).toBe((await sqlIds('SELECT id FROM chapter WHERE id > 1500')).length);
      expect(ids(book.chapters)).toEqual(
        await sqlIds('SELECT id FROM chapter WHERE book_id = 200 ORDER BY title DESC, id LIMIT 3'),
      );
      expect((await callsOf(query)).length).toBeLessThanOrEqual(6);
    });
  });

  describe('inheritance', () => {
    test('each row has its real type, and its own fields', async () => {
      const { vehicles } = await rig.data(
        '{ vehicles(limit: 3) { __typename id type ... on Truck { payload depot { cityNo } } ... on Bike { gears } } }',
      );
      expect(vehicles).toEqual([
        { __typename: 'Vehicle', id: '1', type: 'vehicle' },
        { __typename: 'Truck', id: '2', type: 'truck', payload: 2000, depot: { cityNo: 0 } },
        { __typename: 'Bike', id: '3', type: 'bike', gears: 3 },
      ]);
    });

    test('a subclass row is found by id through its parent, and no other row through the subclass', async () => {
      const data = await rig.data(
        '{ vehicle(id: 5) { __typename } truck(id: 5) { payload } bike(id: 5) { id } trucks(filter: {payload: {eq: 2000}}) { id } bikes { id } }',
      );
      expect(data).toMatchObject({ vehicle: { __typename: 'Truck' }, truck: { payload: 5000 }, bike: null });
      expect([ids(data.trucks), ids(data.bikes)]).toEqual([
        ['2', '8'],
        ['3', '6', '9', '12', '15'],
      ]);
    });

    test('single reads find a subclass row too', async () => {
      const singly = await rig.another({ models: { Vehicle: { singleReads: true } } });
      expect(await singly.data('{ vehicle(id: 5) { __typename ... on Truck { payload } } }')).toEqual({
        vehicle: { __typename: 'Truck', payload: 5000 },
      });
    });

    test('relations lead to real types', async () => {
      const { authors } = await rig.data('{ authors { vehicles { id __typename } } }');
      const found = authors.flatMap(({ vehicles }: Json) =>
        vehicles.map(({ id, __typename }: Json) => `${id} ${__typename.toLowerCase()}`),
      );
      const rows = await rig.backend.sql(
        'SELECT id, type FROM vehicle WHERE owner_id > 0 ORDER BY owner_id, id',
      );
      expect(found).toEqual(rows.map(({ id, type }) => `${id} ${type}`));
    });
  });

  describe('connections', () => {
    const page = async (args: string) =>
      (
        await rig.data(
          `{ booksConnection(${args}) { totalCount nodes { id } edges { cursor node { id } } pageInfo { hasNextPage hasPreviousPage startCursor endCursor } } }`,
        )
      ).booksConnection;

    test.each([
      ['id: ASC', 'id'],
      ['id: DESC', 'id DESC'],
      ['title: DESC', 'title DESC, id'],
    ])('by %s walk the whole list in both directions', async (order, sql) => {
      const expected = await sqlIds(`SELECT id FROM book WHERE id > 10 ORDER BY ${sql}`);
      const list = `filter: {id: {gt: 10}}, orderBy: {${order}}`;
      const [forward, backward] = [[await page(`${list}, first: 100`)], [await page(`${list}, last: 80`)]];
      while (forward.at(-1).pageInfo.hasNextPage)
        forward.push(await page(`${list}, first: 100, after: "${forward.at(-1).pageInfo.endCursor}"`));
      while (backward[0].pageInfo.hasPreviousPage)
        backward.unshift(await page(`${list}, last: 80, before: "${backward[0].pageInfo.startCursor}"`));

      for (const pages of [forward, backward]) {
        expect(pages.flatMap(({ nodes }) => ids(nodes))).toEqual(expected);
        expect(
          pages.map(({ pageInfo, totalCount }) => [
            pageInfo.hasPreviousPage,
            pageInfo.hasNextPage,
            totalCount,
          ]),
        ).toEqual([
          [false, true, 240],
          [true, true, 240],
          [true, false, 240],
        ]);
      }
    });

    test('in key order have cursors that survive inserts', async () => {
      const { pageInfo } = await page('first: 3');
      await rig.backend.sql("INSERT INTO book (id, title) VALUES (-1, 'earlier')");
      expect(ids((await page(`first: 2, after: "${pageInfo.endCursor}"`)).nodes)).toEqual(['4', '5']);
    });

    test('refuse a cursor from another order, and one that is made up', async () => {
      const { pageInfo } = await page('first: 3, orderBy: {title: ASC}');
      for (const cursor of [pageInfo.endCursor, 'nonsense']) {
        expect(await rig.error(`{ booksConnection(after: "${cursor}") { nodes { id } } }`)).toMatchObject({
          code: 'BAD_USER_INPUT',
        });
      }
    });
  });

  describe('aggregates', () => {
    const figures = 'count sum { pages price } avg { pages } min { title price } max { title pages }';
    const sqlFigures =
      'count(*) AS n, sum(pages) AS pages, sum(price) AS price, avg(pages) AS mean, min(title) AS first, min(price) AS cheapest, max(title) AS last, max(pages) AS most';
    const fromSql = (row: Json) => ({
      count: row.n,
      sum: { pages: String(row.pages), price: Number(row.price).toFixed(2) },
      avg: { pages: expect.closeTo(Number(row.mean), 8) },
      min: { title: row.first, price: Number(row.cheapest).toFixed(2) },
      max: { title: row.last, pages: row.most },
    });

    test("respect the filter, without the server's eval route", async () => {
      const { booksAggregate } = await rig.data(
        `{ booksAggregate(filter: {rating: {gt: 2}}) { ${figures} } }`,
      );
      expect(booksAggregate).toEqual(
        fromSql((await rig.backend.sql(`SELECT ${sqlFigures} FROM book WHERE rating > 2`))[0]),
      );
      expect(rig.proxy.calls.filter(({ url }) => url.includes('/eval'))).toEqual([]);
    });

    test('over no rows are null', async () => {
      const { booksAggregate } = await rig.data(
        '{ booksAggregate(filter: {id: {eq: 0}}) { count sum { pages } avg { price } max { id } } }',
      );
      expect(booksAggregate).toEqual({
        count: 0,
        sum: { pages: null },
        avg: { price: null },
        max: { id: null },
      });
    });

    test('by group equal GROUP BY, with NULL as a group', async () => {
      const { booksGrouped } = await rig.data(
        `{ booksGrouped(by: [inPrint]) { key { inPrint } ${figures} } }`,
      );
      const rows = await rig.backend.sql(
        `SELECT in_print, ${sqlFigures} FROM book GROUP BY in_print ORDER BY in_print`,
      );
      expect(booksGrouped).toEqual(
        rows.map((row) => ({
          key: { inPrint: row.in_print === null ? null : Boolean(row.in_print) },
          ...fromSql(row),
        })),
      );
      expect(booksGrouped).toHaveLength(3);
    });

    test('sum BigInt and Decimal exactly', async () => {
      const data = await rig.data(
        '{ all: ledgersAggregate { sum { amount total } max { id } } small: ledgersAggregate(filter: {id: {lte: 2}}) { sum { total } avg { total } } }',
      );
      expect(data).toEqual({
        all: {
          sum: { amount: String(100n + 2n ** 53n + 2n ** 63n - 1n), total: '112345678896.5343' },
          max: { id: '9223372036854775807' },
        },
        small: { sum: { total: '0.3000' }, avg: { total: '0.15' } },
      });
    });
  });
});
