// The two ways in, and which of them a run pairs with which server line.
import { STACKS, type Stack } from './backend.ts';

const ALL_WAYS = ['outside', 'inside'] as const;
export type Way = (typeof ALL_WAYS)[number];

/** The ways to test: both, or those that TEST_WAYS lists, as in `TEST_WAYS=inside`. */
export const WAYS: Way[] = (process.env.TEST_WAYS || ALL_WAYS.join()).split(',').map((name) => {
  const way = ALL_WAYS.find((known) => known === name.trim());
  if (!way) throw new Error(`TEST_WAYS names "${name}"; the ways are ${ALL_WAYS.join(', ')}.`);
  return way;
});

const NOT_BY_DEFAULT = ['beta inside'];
const isChosen = Boolean(process.env.TEST_STACKS || process.env.TEST_WAYS);

/** For `describe.each`. With TEST_STACKS or TEST_WAYS set, it holds every pair that they allow. */
export const SETUPS = STACKS.flatMap((stack) => WAYS.map((way): [Stack, Way] => [stack, way])).filter(
  (setup) => isChosen || !NOT_BY_DEFAULT.includes(setup.join(' ')),
);

/** From outside, 0.17 has flask-restless-datamodel in place of the companion. */
export const serverEnvFor = (way: Way): Record<string, string> =>
  way === 'inside' ? { DEMO_COMPANION: '1' } : {};
