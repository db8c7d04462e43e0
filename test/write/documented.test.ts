import { readFile } from 'node:fs/promises';
import { describe, expect, test } from 'vitest';
import config from '../../examples/demo/gateway.config.js';
import { as, useRig } from '../support/gateway.ts';
import { SETUPS } from '../support/ways.ts';

const EXAMPLE = /^```graphql companion\n([\s\S]*?)^```\n\n```json\n([\s\S]*?)^```/gm;

describe.each(SETUPS.filter(([, way]) => way === 'inside').slice(0, 1))('the demo on %s', (stack, way) => {
  const rig = useRig(stack, 'demo', { way, config, resets: true });

  test.each(['mutations', 'errors'])(
    'answers the examples of docs/%s.md that need the companion',
    async (page) => {
      const examples = [...(await readFile(`docs/${page}.md`, 'utf8')).matchAll(EXAMPLE)];
      expect(examples.length).toBeGreaterThan(0);
      for (const [, query, answer] of examples)
        expect(await rig.run(query, {}, as('admin')), query).toMatchObject(JSON.parse(answer));
    },
  );
});
