import { describe, expect, test } from 'vitest';
import { ids, useRig } from '../support/gateway.ts';
import { SETUPS } from '../support/ways.ts';

describe.each(SETUPS.filter(([, way]) => way === 'inside'))(
  'a scope on a masked column, on %s',
  (stack, way) => {
    const rig = useRig(stack, 'lab', { way, hooked: { Tag: 'post' } });

    test.each(['scope', 'assignFilters'] as const)(
      "holds where the caller's filter repeats part of it: %s",
      async (kind) => {
        const [{ label }] = await rig.backend.sql(
          'SELECT label FROM tag WHERE label IS NOT NULL ORDER BY id',
        );
        // The hook lets through rows whose label is another or is NULL, and the view then blanks every label.
        await rig.backend.setHooks([
          { model: 'Tag', kind, column: 'label', hides: [label as string] },
          { model: 'Tag', kind: 'mask', column: 'label', value: null },
        ]);
        const { tags } = await rig.data('{ tags(filter: {label: {isNull: true}}) { id } }');
        const visible = await rig.backend.sql<{ id: number }>(
          'SELECT id FROM tag WHERE label IS NULL OR label <> :label ORDER BY id',
          { label },
        );
        expect(ids(tags)).toEqual(ids(visible));
      },
    );
  },
);
