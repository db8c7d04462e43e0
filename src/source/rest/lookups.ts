import type { Model } from '../../datamodel/graph.ts';
import {
  and,
  compare,
  conjunctsOf,
  EVERYTHING,
  type Filter,
  hasLookup,
  junction,
  related,
} from '../../filter/tree.ts';
import { KEY_ONLY } from '../need.ts';
import { queryFor } from '../query.ts';
import { compile } from './filter/compile.ts';
import { readAnyLength } from './long/any-length.ts';
import type { RestReader } from './reader.ts';

/** Compiles a filter, and reads the keys for whatever the upstream cannot run, until it can run all of it. */
export async function runnable(reader: RestReader, model: Model, filter: Filter): Promise<Filter> {
  const compiled = compile(filter, reader.dialect.abilities);
  if (!hasLookup(compiled)) return compiled;
  // A row that fails these is out anyway, so its key need not be read.
  const context = and(...conjunctsOf(compiled).filter((part) => !hasLookup(part)));
  return runnable(reader, model, await withKeys(reader, model, compiled, context));
}

async function withKeys(reader: RestReader, model: Model, filter: Filter, context: Filter): Promise<Filter> {
  switch (filter.kind) {
    case 'compare':
      return filter;
    case 'related':
      return related(
        filter.relation,
        await withKeys(reader, filter.relation.target, filter.where, EVERYTHING),
      );
    case 'lookup': {
      const where = await runnable(reader, model, and(context, filter.where));
      const rows = await readAnyLength(reader, queryFor(model, where, KEY_ONLY));
      return compare(
        model.key,
        filter.negated ? 'notIn' : 'in',
        rows.map(({ key }) => key),
      );
    }
    default:
      return junction(
        filter.kind,
        await Promise.all(filter.parts.map((part) => withKeys(reader, model, part, context))),
      );
  }
}
