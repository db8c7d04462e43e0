import { GraphQLString } from 'graphql';
import { type Column, columnsOf, type Model } from '../../datamodel/graph.ts';
import { EVERYTHING, type Filter } from '../../filter/tree.ts';
import { parseWords } from '../../filter/words.ts';
import type { Builder, InputFields } from '../builder.ts';

/** The columns that `search` looks in. */
function searchedColumns(model: Model): readonly Column[] {
  const isText = ({ type, queryable, hidden, proxy, enum: values }: Column): boolean =>
    type.name === 'String' && !type.opaque && queryable && !hidden && !proxy && !values;
  return model.search ?? columnsOf(model).filter(isText);
}

/** Empty for a model with no text. */
export function searchField({ names }: Builder, model: Model): InputFields {
  const columns = searchedColumns(model).map((column) => `\`${names.field(column)}\``);
  if (columns.length === 0) return {};
  const description = `Each word is in one of these, in any letter case: ${columns.join(', ')}. Blank text matches every row.`;
  return { [names.search(model)]: { type: GraphQLString, description } };
}

export function parseSearch(model: Model, text: string): Filter {
  const words = parseWords(text);
  if (words.length === 0) return EVERYTHING;
  return { kind: 'search', columns: searchedColumns(model), words, negated: false };
}
