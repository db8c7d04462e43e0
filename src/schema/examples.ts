import { parse, print } from 'graphql';
import { type Column, columnsOf, type Model, relationsOf } from '../datamodel/graph.ts';
import type { Builder } from './builder.ts';
import { upperFirst } from './names/inflection.ts';

const INTRODUCTION = `# Examples from this server's schema.
# Ctrl-Enter runs the one at the cursor.
# The book icon opens the documentation.
`;

/** Operations for GraphiQL to open on, about the best connected model. */
export function exampleOperations(builder: Builder): string {
  const { names } = builder;
  const readable = [...builder.graph.models.values()].filter(({ allows }) => allows.has('read'));
  const [model] = readable.toSorted(
    (left, right) =>
      Number(!right.parent) - Number(!left.parent) || relationsOf(right).length - relationsOf(left).length,
  );
  if (!model) return INTRODUCTION;

  const [list, text] = [names.query(model, 'list'), textColumn(model)];
  const own = plainFields(builder, model, 3);
  const relations = relationsOf(model).filter(
    ({ hidden, isProxy, target }) => !hidden && !isProxy && target.allows.has('read'),
  );
  const nested = [relations.find(({ toMany }) => !toMany), relations.find(({ toMany }) => toMany)].flatMap(
    (relation) =>
      relation
        ? `${names.field(relation)}${relation.toMany ? '(limit: 3)' : ''} { ${plainFields(builder, relation.target, 1)} }`
        : [],
  );
  const operations = [`query ${upperFirst(list)} { ${list}(limit: 5) { ${own} ${nested.join(' ')} } }`];

  if (text) {
    const name = names.field(text);
    const filter = `filter: {${name}: {ilike: "%a%"}}`;
    operations.push(
      `query Search { ${names.query(model, 'count')}(${filter}) ${list}(${filter}, orderBy: [{${name}: ASC}], limit: 5) { ${own} } }`,
    );
  }
  operations.push(
    `query Page { ${names.query(model, 'connection')}(first: 5) { nodes { ${own} } pageInfo { hasNextPage endCursor } } }`,
  );
  if (builder.config.subscriptions)
    operations.push(`subscription Live { ${list}(orderBy: [{id: DESC}], limit: 5) { ${own} } }`);
  if (text?.writable && model.allows.has('create')) {
    operations.push(
      `mutation Create { ${names.mutation(model, 'create')}(input: {${names.field(text)}: "Example"}) { ${own} } }`,
    );
  }
  return `${INTRODUCTION}\n${print(parse(operations.join('\n')))}\n`;
}

/** Columns that are safe to show and telling to look at, names and titles first. */
function plainColumns(model: Model): Column[] {
  const isTelling = ({ name }: Column): number => Number(/^(name|title|label)$/i.test(name));
  return columnsOf(model)
    .filter(
      (column) =>
        !column.hidden && column.queryable && column !== model.key && column !== model.discriminator,
    )
    .filter(
      ({ foreignKeyOf, proxy, likelyProxy, type }) =>
        !foreignKeyOf && !proxy && !likelyProxy && type.name !== 'JSON',
    )
    .sort((left, right) => isTelling(right) - isTelling(left));
}

function textColumn(model: Model): Column | undefined {
  return plainColumns(model).find((column) => column.type.name === 'String' && !column.enum);
}

function plainFields({ names }: Builder, model: Model, count: number): string {
  return ['id', ...plainColumns(model).slice(0, count).map(names.field)].join(' ');
}
