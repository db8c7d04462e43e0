// Tailcall's configuration for the demo.
//
// No field has a `batchKey`: Tailcall batches by repeating a query parameter (`id=1&id=2`), which neither
// server understands, and its request hook runs before the batching. So a relation that the reply does not
// hold costs a call for each distinct key.
import { LOOPBACK } from '../../../scripts/ports.ts';
import {
  childColumnOf,
  MODEL_NAMES,
  MODELS,
  type ModelName,
  peerFieldsOf,
  type Relation,
  type Stack,
} from '../../demo/models.ts';
import {
  CALLER,
  type Condition,
  MEDIA_TYPES,
  PAGE_SIZE,
  type Parameters,
  searchText,
  sparseFields,
} from '../../demo/search.ts';

export interface TailcallOptions {
  stack: Stack;
  url: string;
  port: number;
}

/** The `@http` directive that reads a path below a model's collection. */
type Get = (model: ModelName, path: string, query?: Parameters, select?: string) => string;

const PARENT_ID = '{{.value.id}}';

export function tailcallConfig({ stack, url, port }: TailcallOptions): string {
  const accept = `headers: [{key: "accept", value: "${MEDIA_TYPES[stack]}"}, {key: "authorization", value: "${CALLER.authorization}"}]`;
  const get: Get = (model, path, query = {}, select = undefined) => {
    const parameters = { ...query, ...(stack === 'ng' && sparseFields(model, peerFieldsOf(model))) };
    // They go in the URL, where a template may stand inside other text.
    const search = Object.entries(parameters).map((pair) => pair.join('='));
    const address = JSON.stringify(`${url}/api/${MODELS[model].collection}${path}?${search.join('&')}`);
    return `@http(url: ${address}, ${accept}, dedupe: true${select ? `, select: "{{.${select}}}"` : ''})`;
  };
  const post = `url: "${url}/api/computer", method: POST, body: "{{.args.input}}", ${accept}`;
  return `
    schema @server(hostname: "${LOOPBACK}", port: ${port})
      ${stack === 'ng' ? '@link(type: Script, src: "hooks.js")' : ''} { query: Query  mutation: Mutation }
    input NewComputer { name: String }
    ${stack === 'ng' ? jsonApiSchema(get, post) : classicSchema(get, post)}`;
}

function columnsOf(model: ModelName): string {
  return Object.entries(MODELS[model].columns)
    .map(([name, type]) => `${name}: ${type}`)
    .join(' ');
}

function belongingToParent(relation: Relation): Condition {
  const column = childColumnOf(relation);
  const isParent = { name: column ?? 'id', op: 'eq', val: PARENT_ID };
  // The demo's one many-to-many is read from a team to its members.
  return column ? isParent : { name: 'teams', op: 'any', val: isParent };
}

/** The text of a search by the parent's id. The space keeps JSON's braces apart from the template's. */
function childSearch(stack: Stack, relation: Relation): string {
  return searchText(stack, [belongingToParent(relation)]).replace(`"${PARENT_ID}"`, `${PARENT_ID} `);
}

function classicSchema(get: Get, post: string): string {
  const page = (q: string): Parameters => ({ q, results_per_page: String(PAGE_SIZE) });
  const types = MODEL_NAMES.map((model) => {
    const { collection, plural } = MODELS[model];
    const relations = Object.entries(MODELS[model].relations);
    const embedded = relations.map(
      ([name, { target, toMany }]) => `${name}: ${toMany ? `[Embedded${target}]` : `Embedded${target}`}`,
    );
    const fetched = relations
      .filter(([, { toMany }]) => toMany)
      .map(([name, relation]) => {
        const search = page(childSearch('classic', relation));
        return `${name}: [${relation.target}] ${get(relation.target, '', search, 'objects')}`;
      });
    return {
      queries: `
        ${collection}(id: Int!): ${model} ${get(model, '/{{.args.id}}')}
        ${plural}(search: String!): ${model}Page ${get(model, '', page('{{.args.search}}'))}`,
      types: `
        type ${model}Page { objects: [${model}] }
        type ${model} { id: Int ${columnsOf(model)} ${embedded.join(' ')} }
        type Embedded${model} { id: Int ${columnsOf(model)} ${fetched.join(' ')} }`,
    };
  });
  return `${assemble(types)}
    type Mutation { createComputer(input: NewComputer!): Computer @http(${post}) }`;
}

function jsonApiSchema(get: Get, post: string): string {
  const page = (search: string, size: string): Parameters => ({
    'filter[objects]': search,
    'page[size]': size,
  });
  const types = MODEL_NAMES.map((model) => {
    const { collection, plural } = MODELS[model];
    const relations = Object.entries(MODELS[model].relations);
    // A to-one hangs below its linkage, so that a null link makes no call.
    const links = relations
      .filter(([, { toMany }]) => !toMany)
      .map(([name, { target }]) => `${name}: ${target}Link`);
    const lists = relations
      .filter(([, { toMany }]) => toMany)
      .map(([name, relation]) => {
        const search = page(childSearch('ng', relation), '0');
        return `${name}: [${relation.target}] ${get(relation.target, '', search, 'data')}`;
      });
    const list = get(model, '', page('{{.args.search}}', '{{.args.size}}'));
    return {
      queries: `
        ${collection}(id: Int!): ${model}Document ${get(model, '/{{.args.id}}')}
        ${plural}(search: String!, size: Int!): ${model}Page ${list}`,
      types: `
        type ${model}Page { data: [${model}] }
        type ${model}Document { data: ${model} }
        type ${model}Attributes { ${columnsOf(model)} }
        type ${model}Link { data: ${model}Identifier }
        type ${model}Identifier { id: String  row: ${model} ${get(model, `/${PARENT_ID}`, {}, 'data')} }
        ${links.length > 0 ? `type ${model}Relationships { ${links.join(' ')} }` : ''}
        type ${model} {
          id: String  attributes: ${model}Attributes  ${lists.join(' ')}
          ${links.length > 0 ? `relationships: ${model}Relationships` : ''}
        }`,
    };
  });
  return `${assemble(types)}
    input NewResource { type: String  attributes: NewComputer }
    input NewDocument { data: NewResource }
    type Mutation {
      createComputer(input: NewDocument!): ComputerDocument @http(${post}, onRequest: "labelAsJsonApi")
    }`;
}

function assemble(models: readonly { queries: string; types: string }[]): string {
  return `type Query { ${models.map(({ queries }) => queries).join('')} } ${models.map(({ types }) => types).join('')}`;
}
