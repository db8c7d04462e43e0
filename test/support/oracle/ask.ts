// Puts several generated reads to a gateway as one operation, so that they share its batches and caches.
import type { Json, TestGateway } from '../gateway.ts';
import type { Read, RootField } from './reads.ts';

export interface Answer {
  value: Json;
  errors: Json[];
  /** What was sent. */
  operation: object;
}

type Headers = Record<string, string>;

function operationFor(fields: RootField[]) {
  const declarations: string[] = [];
  const variables: Record<string, unknown> = {};
  const selections = fields.map((field, index) => {
    for (const [name, [type, value]] of Object.entries(field.variables)) {
      declarations.push(`$${name}${index}: ${type}`);
      variables[name + index] = value;
    }
    return `read${index}: ${field.text.replace(/\$\w+/g, (name) => name + index)}`;
  });
  return { query: `query (${declarations.join(', ')}) { ${selections.join(' ')} }`, variables };
}

async function askFields(gateway: TestGateway, fields: RootField[], headers: Headers): Promise<Answer[]> {
  const { query, variables } = operationFor(fields);
  const { data, errors = [] } = await gateway.run(query, variables, headers);
  return fields.map((_, index) => ({
    operation: { query, variables },
    value: data?.[`read${index}`],
    errors: errors.filter(({ path }) => !path || path[0] === `read${index}`),
  }));
}

export async function ask(gateway: TestGateway, reads: Read[], headers: Headers): Promise<Answer[]> {
  const cursorErrors: Json[][] = [];
  const fields = await Promise.all(
    reads.map(async (read, index): Promise<RootField> => {
      if (!read.cursorFrom) return read;
      const [{ value, errors }] = await askFields(gateway, [read.cursorFrom], headers);
      cursorErrors[index] = errors;
      return { ...read, variables: { ...read.variables, cursor: ['String', value?.pageInfo?.cursor] } };
    }),
  );
  const answers = await askFields(gateway, fields, headers);
  return answers.map(({ errors, ...answer }, index) => ({
    ...answer,
    errors: [...(cursorErrors[index] ?? []), ...errors],
  }));
}
