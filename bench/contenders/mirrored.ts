// Mesh and Tailcall mirror the REST replies in their schemas, and pass a search through as text.
import { MODELS, type ModelName, type Relation, relationOf, type Stack } from '../demo/models.ts';
import { conditionsOf, searchText } from '../demo/search.ts';
import { type Read, relationsIn, type Selection, type Task } from '../demo/workloads.ts';
import { type Operation, oneFieldPerRow } from './gateway.ts';

/** Whether a relation is selected through its JSON:API linkage, as `relationships { name { data { row } } }`. */
type IsUnderLinkage = (relation: Relation) => boolean;

export function mirroredOperation(stack: Stack, task: Task, isUnderLinkage: IsUnderLinkage): Operation {
  const selectionSet = (model: ModelName, selection: Selection): string => {
    const columns = selection.columns.join(' ');
    const fields = ['id', stack === 'ng' ? `attributes { ${columns} }` : columns];
    const linkages: string[] = [];
    for (const [name, inner] of relationsIn(selection)) {
      const relation = relationOf(model, name);
      const below = selectionSet(relation.target, inner);
      if (stack === 'ng' && isUnderLinkage(relation)) linkages.push(`${name} { data { row ${below} } }`);
      else fields.push(`${name} ${below}`);
    }
    if (linkages.length > 0) fields.push(`relationships { ${linkages.join(' ')} }`);
    return `{ ${fields.join(' ')} }`;
  };
  if (task.kind === 'read') return readOperation(stack, task, selectionSet(task.model, task.selection));

  const created = inRowEnvelope(stack, selectionSet('Computer', { columns: ['name'] }));
  return oneFieldPerRow(task.names, (name) => {
    const input =
      stack === 'ng' ? `{data: {type: "computer", attributes: {name: ${name}}}}` : `{name: ${name}}`;
    return `createComputer(input: ${input}) ${created}`;
  });
}

function readOperation(stack: Stack, { model, id, filter, limit }: Read, fields: string): Operation {
  const { collection, plural } = MODELS[model];
  if (id !== undefined) {
    const query = `query ($id: Int!) { ${collection}(id: $id) ${inRowEnvelope(stack, fields)} }`;
    return { query, variables: { id } };
  }
  const search = searchText(stack, conditionsOf(filter), limit);
  if (stack === 'classic') {
    const query = `query ($search: String!) { ${plural}(search: $search) { objects ${fields} } }`;
    return { query, variables: { search } };
  }
  return {
    query: `query ($search: String!, $size: Int!) { ${plural}(search: $search, size: $size) { data ${fields} } }`,
    variables: { search, size: limit ?? 0 },
  };
}

function inRowEnvelope(stack: Stack, fields: string): string {
  return stack === 'ng' ? `{ data ${fields} }` : fields;
}
