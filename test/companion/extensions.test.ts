// An application with the real Flask-Login, JWT-Extended, WTF, Limiter, Caching and Talisman.
import { describe, expect, test } from 'vitest';
import { type Json, type Rig, useRig } from '../support/gateway.ts';
import { SETUPS } from '../support/ways.ts';

const extras = ['test/apps/requirements/extensions.txt'];
const BROWSER = { 'user-agent': 'Mozilla/5.0 (a test)' };
const LINES = SETUPS.filter(([stack]) => stack !== 'beta');

const cookiesOf = (response: Response): Record<string, string> =>
  Object.fromEntries(response.headers.getSetCookie().map((line) => line.split(/[=;]/, 2)));

/** Logs in at the application itself, as a browser on the same site would. */
async function logIn({ backend }: Rig, name: string) {
  const response = await fetch(`${backend.url}/login/${name}`, { method: 'POST', headers: BROWSER });
  const { csrf, jwt }: Json = await response.json();
  const cookies = cookiesOf(response);
  const headers = () => ({
    ...BROWSER,
    cookie: Object.entries(cookies)
      .map((pair) => pair.join('='))
      .join('; '),
  });
  return { csrf, jwt, cookies, headers };
}

describe.each(LINES)('with Flask extensions on %s, from %s', (stack, way) => {
  // flask-restless-datamodel calls each view at startup, and so fails on one that is decorated.
  const rig = useRig(stack, 'extensions', { way, extras, env: { DEMO_COMPANION: '1' }, resets: true });
  const textOf = async (table: string) =>
    (await rig.backend.sql(`SELECT text FROM ${table} WHERE id = 1`))[0].text;

  describe('Flask-Login with strong protection', () => {
    async function afterQuery(headers: Record<string, string>) {
      const user = await logIn(rig, 'ann');
      const response = await rig.post(
        '{ notes { id quote { text } } }',
        {},
        { ...user.headers(), ...headers },
      );
      Object.assign(user.cookies, cookiesOf(response));
      const me = await (await fetch(`${rig.backend.url}/me`, { headers: user.headers() })).json();
      return { me, ...((await response.json()) as Json) };
    }

    test("answers with the user's rows, and leaves the session fresh", async () => {
      expect(await afterQuery({})).toEqual({
        me: { name: 'ann', isFresh: true },
        data: { notes: ['1', '3'].map((id) => ({ id, quote: { text: `quote ${id}` } })) },
      });
    });

    test('still ends a session whose cookie comes from another browser', async () => {
      expect(await afterQuery({ 'user-agent': 'a thief' })).toMatchObject({
        me: { name: null },
        errors: [{ extensions: { code: 'UNAUTHENTICATED' } }],
      });
    });

    test("keeps another user's row from a read by id", async () => {
      const { data } = await rig.run('{ note(id: 2) { text } }', {}, (await logIn(rig, 'ann')).headers());
      expect(data).toEqual({ note: null });
    });
  });

  test('Flask-WTF takes a write with its token, and says what one without it lacks', async () => {
    const { csrf, headers } = await logIn(rig, 'ann');
    const change = 'mutation { updateNote(id: 1, input: {text: "changed"}) { text } }';
    expect((await rig.error(change, {}, headers())).message).toContain('The CSRF token is missing');
    expect((await rig.error(change, {}, { ...headers(), 'x-csrftoken': 'x' })).message).toContain(
      'token is invalid',
    );
    expect(await textOf('note')).toBe('text 1');
    await rig.data(change, {}, { ...headers(), 'x-csrftoken': csrf });
    expect(await textOf('note')).toBe('changed');
  });

  describe('Flask-JWT-Extended', () => {
    test('gives each bearer their own rows, and a guest none', async () => {
      for (const [name, ids] of Object.entries({ ann: ['1', '3'], bob: ['2'] })) {
        const authorization = `Bearer ${(await logIn(rig, name)).jwt}`;
        expect(await rig.data('{ tasks { id } tasksCount }', {}, { authorization })).toEqual({
          tasks: ids.map((id) => ({ id })),
          tasksCount: ids.length,
        });
      }
      const error = await rig.error('{ tasks { id } }');
      expect(error).toMatchObject({
        code: 'UNAUTHENTICATED',
        message: expect.stringContaining('Missing JWT'),
      });
    });

    test('reads with the cookie alone, and writes only with its CSRF header', async () => {
      const { cookies, headers } = await logIn(rig, 'ann');
      expect(await rig.data('{ task(id: 1) { text } }', {}, headers())).toEqual({ task: { text: 'text 1' } });
      const change = 'mutation { updateTask(id: 1, input: {text: "changed"}) { text } }';
      expect((await rig.error(change, {}, headers())).message).toContain('Missing CSRF token');
      expect(await textOf('task')).toBe('text 1');
      await rig.data(change, {}, { ...headers(), 'x-csrf-token': cookies.csrf_access_token });
      expect(await textOf('task')).toBe('changed');
    });
  });

  test('Flask-Limiter counts each read, and its refusal is told', async () => {
    const { run } = await rig.another({ forwardHeaders: ['x-client'] });
    const results = [];
    for (let count = 0; count < 6; count++)
      results.push(await run('{ quotes { id } }', {}, { 'x-client': 'one' }));
    expect(results[0].data.quotes).toHaveLength(12);
    expect(results[5].data.quotes).toBeNull();
    expect(results[5].errors?.[0].message).toContain('5 per 1 hour');
    expect((await run('{ quotes { id } }', {}, { 'x-client': 'two' })).errors).toBeUndefined();
  });

  test('Flask-Caching stores only real replies, and logs nothing', async () => {
    const logged = rig.backend.output();
    const query = '{ articles(filter: {id: {gt: 1}}) { text } articlesCount article(id: 1) { text } }';
    const answer = {
      articles: [{ text: 'text 2' }, { text: 'text 3' }],
      articlesCount: 3,
      article: { text: 'text 1' },
    };
    expect(await rig.data(query)).toEqual(answer);
    expect(await rig.data(query)).toEqual(answer);

    const accept = stack === 'classic' ? 'application/json' : 'application/vnd.api+json';
    const rest = async (path: string) =>
      (await fetch(rig.backend.url + path, { headers: { accept } })).text();
    expect(await rest('/api/article')).toContain('text 3');
    expect(await rest('/api/article/1')).toContain('text 1');
    expect(rig.backend.output()).toBe(logged);
  });
});

describe.each(LINES.filter(([, way]) => way === 'inside'))(
  'behind Talisman and SERVER_NAME on %s',
  (stack, way) => {
    const config = { appOrigin: 'https://app.test' };
    const rig = useRig(stack, 'extensions', { way, extras, config, env: { EXTENSIONS_FRONT: '1' } });

    test('appOrigin lets reads and writes through', async () => {
      expect(await rig.data('{ quotesCount }')).toEqual({ quotesCount: 12 });
      await rig.data('mutation { updateQuote(id: 1, input: {text: "changed"}) { id } }');
      expect(await rig.data('{ quote(id: 1) { text } }')).toEqual({ quote: { text: 'changed' } });
    });

    test("the error at startup names Talisman's redirect", async () => {
      await expect(rig.another({ appOrigin: 'http://app.test' })).rejects.toThrow(
        /redirects to https.*appOrigin/s,
      );
    });

    test('the error at startup names SERVER_NAME', async () => {
      await expect(rig.another({ appOrigin: 'https://other.test' })).rejects.toThrow(
        /SERVER_NAME.*appOrigin/s,
      );
    });
  },
);
