import { GraphQLEnumType } from 'graphql';
import type { Direction } from '../../upstream/dialects/dialect.ts';

const DIRECTIONS: Record<string, Direction & { description: string }> = {
  ASC: { descending: false, description: 'Lowest first.' },
  DESC: { descending: true, description: 'Highest first.' },
  ASC_NULLS_FIRST: { descending: false, nulls: 'first', description: 'NULL, then lowest first.' },
  ASC_NULLS_LAST: { descending: false, nulls: 'last', description: 'Lowest first, then NULL.' },
  DESC_NULLS_FIRST: { descending: true, nulls: 'first', description: 'NULL, then highest first.' },
  DESC_NULLS_LAST: { descending: true, nulls: 'last', description: 'Highest first, then NULL.' },
};

export const DirectionEnum = new GraphQLEnumType({
  name: 'Direction',
  description: 'Which way to sort. With ASC and DESC, NULL goes where the database puts it.',
  values: Object.fromEntries(
    Object.entries(DIRECTIONS).map(([name, { description }]) => [name, { description }]),
  ),
});

/** What is never NULL needs no place for it, which spares the sources some work. */
export function parseDirection(name: unknown, mayBeNull: boolean): Direction {
  const { descending = false, nulls } = DIRECTIONS[String(name)] ?? {};
  return nulls && mayBeNull ? { descending, nulls } : { descending };
}
