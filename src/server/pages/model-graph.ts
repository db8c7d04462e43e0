import type { Graph as Drawing } from '@viz-js/viz';
import { type GraphQLObjectType, getNamedType, isLeafType, parse, print } from 'graphql';
import { unique } from '../../collections.ts';
import { columnsOf, type Field, hasField, type Model, type Relation } from '../../datamodel/graph.ts';
import { Builder } from '../../schema/builder.ts';
import type { Served } from '../schema-keeper.ts';

type Edge = NonNullable<Drawing['edges']>[number];

/** Graphviz cannot measure the browser's fonts, and only those of fixed width are all alike. */
const FONT = 'Courier';
const MOST_COLUMNS = 12;

/**
 * The schema's models and relations, for Graphviz to lay out. It holds nothing but GraphQL names, which
 * are letters, digits and underscores, so nothing from a datamodel can become markup.
 */
export function modelGraph({ schema, upstream: { graph, config } }: Served): Drawing {
  const { names } = new Builder(graph, config, () => {});
  const typeOf = (model: Model): GraphQLObjectType | undefined =>
    schema.getType(names.type(model)) as GraphQLObjectType | undefined;
  const models = [...graph.models.values()].filter(typeOf);

  /** What the schema shows of the model, and does not show on its parent. */
  const ownFields = (model: Model): Field[] =>
    [...model.fields.values()].filter(
      (field) =>
        !field.hidden &&
        !(model.parent && hasField(model.parent, field)) &&
        typeOf(model)?.getFields()[names.field(field)],
    );
  const box = (model: Model): string => {
    const columns = ownFields(model)
      .filter(({ kind }) => kind === 'column')
      .sort((left, right) => Number(right === model.key) - Number(left === model.key));
    const rows = columns.slice(0, MOST_COLUMNS).map((column) => {
      const name = names.field(column);
      return row(name, getNamedType(typeOf(model)?.getFields()[name]?.type)?.name ?? '');
    });
    if (columns.length > rows.length) rows.push(row(`and ${columns.length - rows.length} more`, ' '));
    const title = `<tr><td colspan="2" bgcolor="#3b4b68"><font color="white" point-size="13"><b>${names.type(model)}</b></font></td></tr>`;
    return `<table border="1" color="#3b4b68" bgcolor="white" cellborder="0" cellspacing="0" cellpadding="3">${title}${rows.join('')}</table>`;
  };

  /** The address of GraphiQL with a query for the model's first rows, if it has a list. */
  const link = (model: Model): { href?: string; tooltip?: string } => {
    const list = model.allows.has('read') ? names.query(model, 'list') : '';
    if (!schema.getQueryType()?.getFields()[list]) return {};
    const columns = columnsOf(model)
      .filter(({ hidden, proxy, likelyProxy }) => !hidden && !proxy && !likelyProxy)
      .map((column) => names.field(column))
      .filter((name) => isLeafType(getNamedType(typeOf(model)?.getFields()[name]?.type)));
    const fields = unique(['id', ...columns]).slice(0, MOST_COLUMNS);
    const query = print(parse(`{ ${list}(limit: 10) { ${fields.join(' ')} } }`));
    return { href: `?${new URLSearchParams({ query })}`, tooltip: `Open a query for ${list}` };
  };

  const relations = new Set(models.flatMap(ownFields).filter((field) => field.kind === 'relation'));
  const edges: Edge[] = [];
  // A relation and its inverse are one line. It starts at the side that has many of the other, if one has.
  for (const relation of [...relations].sort((left, right) => Number(right.toMany) - Number(left.toMany))) {
    if (!relations.delete(relation) || relation.isProxy) continue;
    const inverse = relation.inverse && relations.delete(relation.inverse) ? relation.inverse : undefined;
    const label = [relation, inverse].flatMap((side) => (side ? names.field(side) : [])).join(' / ');
    edges.push({
      tail: names.type(relation.model),
      head: names.type(relation.target),
      attributes: { label, dir: 'both', arrowhead: endOf(relation), arrowtail: endOf(inverse) },
    });
  }
  for (const model of models) {
    const attributes = { style: 'dashed', dir: 'back', arrowtail: 'empty' };
    if (model.parent) edges.push({ tail: names.type(model.parent), head: names.type(model), attributes });
  }
  return {
    graphAttributes: { rankdir: 'LR', bgcolor: 'transparent', nodesep: 0.35, pack: 24, fontname: FONT },
    nodeAttributes: { shape: 'plain', fontname: FONT, fontsize: 11 },
    edgeAttributes: { color: '#66738c', fontname: FONT, fontsize: 10 },
    nodes: models.map((model) => ({
      name: names.type(model),
      attributes: { label: { html: box(model) }, ...link(model) },
    })),
    edges,
  };
}

function row(name: string, type: string): string {
  return `<tr><td align="left">${name}</td><td align="right"><font color="#66738c">${type}</font></td></tr>`;
}

function endOf(relation: Relation | undefined): string {
  if (!relation) return 'none';
  if (relation.toMany) return 'crow';
  // Where the other side holds the key, nothing makes it exist.
  const isOptional = relation.foreignKey
    ? relation.foreignKey.nullable
    : relation.cardinality === 'ONETOONE' || undefined;
  if (isOptional === undefined) return 'nonetee';
  return isOptional ? 'noneteeodot' : 'noneteetee';
}
