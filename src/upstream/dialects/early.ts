import type { Graph, Model } from '../../datamodel/graph.ts';
import { GatewayError } from '../../errors.ts';
import { classic } from './classic.ts';
import type { Dialect } from './dialect.ts';

/** Flask-Restless 0.13 to 0.16. They speak as 0.17 does, except that a filter is a flat list with no `and` or `or`. */
export const earlyClassic: Dialect = {
  ...classic,
  pagePath(model, request) {
    if (!request.filters.some((filter) => 'or' in filter)) return classic.pagePath(model, request);
    throw new GatewayError(
      'UPSTREAM_ERROR',
      `This read of ${model.name} needs a filter with "or", which Flask-Restless has from 0.17 on. Upgrade it in the application.`,
    );
  },
};

// Filters are spelled by pure functions, which have a column at hand and no dialect.
const withoutJunctions = new WeakSet<Model>();

export function takesJunctions(model: Model): boolean {
  return !withoutJunctions.has(model);
}

export function noteJunctions(dialect: Dialect, { models }: Graph): void {
  if (dialect === earlyClassic) for (const model of models.values()) withoutJunctions.add(model);
}
