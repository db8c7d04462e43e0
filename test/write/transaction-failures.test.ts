import { describe, expect, test } from 'vitest';
import { useRig } from '../support/gateway.ts';
import { faults } from '../support/proxy.ts';
import { SETUPS } from '../support/ways.ts';
import { columnOf, isTransaction } from './support.ts';

const UPDATE = 'mutation { updateSite(id: 1, input: {kind: "new"}) { id } }';
const REFUSAL = { failure: 'refused', answer: { status: 403, body: { message: 'Use your link' } } };

describe.each(SETUPS.filter(([, way]) => way === 'inside').slice(0, 1))(
  'a failed transaction on %s',
  (stack, way) => {
    const rig = useRig(stack, 'forms', { way, resets: true, config: { forwardHeaders: ['x-trick'] } });
    const failWith = (failure: object) =>
      rig.proxy.inject(
        isTransaction,
        faults.status(200, JSON.stringify({ results: [], failure }), { 'content-type': 'application/json' }),
      );
    const transactions = () => rig.proxy.calls.filter(isTransaction).length;

    test.each([
      [{ problem: 'retry', step: 0 }, 'CONFLICT', /can be sent again/],
      [{ problem: 'retry' }, 'CONFLICT', /can be sent again/],
      [{ problem: 'dropped', step: 0 }, 'UPSTREAM_UNAVAILABLE', /^The application lost its connection/],
      [
        { problem: 'blocking', message: 'Install psycogreen' },
        'UPSTREAM_ERROR',
        /^Install psycogreen\. Nothing was/,
      ],
      [
        { problem: 'of a later release', message: 'Do this.', step: 0 },
        'UPSTREAM_ERROR',
        /^Do this\. Nothing was/,
      ],
      [{ problem: 'unread', step: 0, read: REFUSAL }, 'FORBIDDEN', /Site "1".*as the caller.*Use your link/],
    ])('explains %j, blames no input, and is not repeated', async (failure, code, message) => {
      failWith(failure);
      const error = await rig.error(UPDATE);
      expect(error).toMatchObject({ code, message: expect.stringMatching(message), save: { kept: [] } });
      expect(error).not.toHaveProperty('inputErrors');
      expect(transactions()).toBe(1);
    });

    test('is NOT_FOUND when a step misses its row twice', async () => {
      failWith({ problem: 'unmet', step: 0 });
      expect(await rig.error(UPDATE)).toMatchObject({ code: 'NOT_FOUND', inputErrors: [{ path: ['id'] }] });
      expect(transactions()).toBe(2);
    });

    test('is written step by step where the companion can hold none, unless it needs one', async () => {
      failWith({ problem: 'rest', message: 'Each request has its own engine' });
      const stale = await rig.error('mutation { deleteHost(id: 1, expect: {hostName: {eq: "other"}}) }');
      expect(stale).toMatchObject({
        code: 'BAD_USER_INPUT',
        message: expect.stringContaining('its own engine'),
      });
      expect(await columnOf(rig, 'SELECT id FROM host ORDER BY id')).toEqual([1, 2]);

      expect((await rig.run(UPDATE)).extensions.notices).toMatchObject([
        { message: expect.stringContaining('step by step') },
      ]);
      expect(await columnOf(rig, 'SELECT kind FROM site WHERE id = 1')).toEqual(['new']);
    });
  },
);
