import type { Column, Relation } from '../datamodel/graph.ts';
import type { Filter } from '../filter/tree.ts';
import type { Need, OrderTerm } from '../upstream/dialects/dialect.ts';
import type { ModelSet } from '../upstream/session/footprint.ts';
import type { Measure } from './aggregation.ts';
import type { Source } from './source.ts';

/** The same source, which also notes every model that an answer depends on. */
export function noting(source: Source, read: ModelSet): Source {
  const follow = (relation: Relation): void => {
    read.add(relation.model);
    read.add(relation.target);
    relation.through?.forEach(follow);
  };
  const use = ({ proxy, likelyProxy, countOf, bucket }: Column): void => {
    if (bucket) use(bucket.of);
    (proxy ?? likelyProxy)?.through.forEach(follow);
    if (countOf) follow(countOf);
  };
  const filter = (where: Filter): void => {
    if ('column' in where) use(where.column);
    if ('columns' in where) where.columns.forEach(use);
    if ('relation' in where) follow(where.relation);
    if ('parts' in where) where.parts.forEach(filter);
    if ('where' in where) filter(where.where);
  };
  const search = ({ where, order }: { where: Filter; order: readonly OrderTerm[] }): void => {
    filter(where);
    for (const { through, column } of order) {
      through.forEach(follow);
      use(column);
    }
  };
  const select = ({ fields }: Need): void => {
    for (const field of fields) if (field.kind === 'column') use(field);
  };
  const measure = (each: Measure): void => {
    if ('column' in each) use(each.column);
  };
  return {
    rows(query) {
      read.add(query.model);
      search(query);
      select(query.need);
      return source.rows(query);
    },
    rowsByKey(model, keys, need) {
      read.add(model);
      select(need);
      return source.rowsByKey(model, keys, need);
    },
    related(relation, parents, options, need) {
      follow(relation);
      search(options);
      select(need);
      return source.related(relation, parents, options, need);
    },
    aggregate(aggregation) {
      read.add(aggregation.model);
      filter(aggregation.where);
      aggregation.by.forEach(use);
      aggregation.measures.forEach(measure);
      return source.aggregate(aggregation);
    },
    relatedFigures(relation, parents, where, measures) {
      follow(relation);
      filter(where);
      measures.forEach(measure);
      return source.relatedFigures(relation, parents, where, measures);
    },
    value: (row, column) => source.value(row, column),
    nullsAreLow: (model, path) => source.nullsAreLow(model, path),
    payloads(property, rows) {
      read.addEverything();
      return source.payloads(property, rows);
    },
    release: () => source.release(),
  };
}
