// react-admin's calls as GraphQL. In a record, a to-one relation is the id of its row.
import { type DataProvider, type DeleteParams, HttpError, type Identifier, type RaRecord } from 'react-admin';
import { GatewayError, request } from './gateway.ts';
import { type Field, type Model, relationOf } from './models.ts';

interface ListArguments {
  filter?: object;
  orderBy?: object;
  limit?: number;
  offset?: number;
}

const unused = () => Promise.reject(new Error('No screen of this admin makes that call.'));

const STALE = 'Someone else has changed this. Refresh to see their version.';

export function createDataProvider(models: Model[]): DataProvider {
  const modelOf = (resource: string) => models.find(({ list }) => list === resource) as Model;

  return {
    getList(
      resource,
      { filter, sort = { field: 'id', order: 'ASC' }, pagination = { page: 1, perPage: 25 } },
    ) {
      const model = modelOf(resource);
      const target = model.fields.find(({ name }) => name === sort.field)?.target;
      return readList(model, {
        filter: filter?.q && model.isSearchable ? { search: filter.q } : undefined,
        orderBy: { [sort.field]: target ? { [target.title]: sort.order } : sort.order },
        limit: pagination.perPage,
        offset: (pagination.page - 1) * pagination.perPage,
      });
    },
    getMany: (resource, { ids }) => readList(modelOf(resource), { filter: { id: { in: ids } } }),
    getOne: (resource, { id }) => readRow(modelOf(resource), id),

    async create(resource, { data }) {
      const model = modelOf(resource);
      const given = model.fields.filter(({ name, onCreate }) => onCreate && data[name] != null);
      const row = await write<RaRecord>(model, 'create', { input: byField(given, data, asInput) }, '{ id }');
      return readRow(model, row.id);
    },

    /** Sends what the user has changed, on condition that nobody else has changed those fields meanwhile. */
    async update(resource, { id, data, previousData }) {
      const model = modelOf(resource);
      const changed = model.fields.filter(
        ({ name, onUpdate }) => onUpdate && JSON.stringify(data[name]) !== JSON.stringify(previousData[name]),
      );
      const comparable = changed.filter(({ type }) => type !== 'JSON');
      // Only a gateway with the companion has `expect`.
      const expect =
        model.update?.args.expect && comparable.length > 0
          ? byField(comparable, previousData, asCondition)
          : undefined;
      if (changed.length > 0)
        await write(model, 'update', { id, input: byField(changed, data, asInput), expect }, '{ id }');
      return readRow(model, id);
    },

    async delete<Row extends RaRecord>(resource: string, { id }: DeleteParams<Row>) {
      return { data: { id: await write(modelOf(resource), 'delete', { id }) } as Row };
    },

    getManyReference: unused,
    updateMany: unused,
    deleteMany: unused,
  };
}

export const selectionOf = ({ fields }: Model) =>
  ['id', ...fields.map(({ name, target }) => (target ? `${name} { id }` : name))].join(' ');

export const asRecord = ({ fields }: Model, row: RaRecord): RaRecord => ({
  id: row.id,
  ...byField(fields, row, (value, { target }) => (target && value ? (value as RaRecord).id : value)),
});

async function readList<Row extends RaRecord>(
  model: Model,
  variables: ListArguments,
): Promise<{ data: Row[]; total: number }> {
  const { rows, total } = await request<{ rows: RaRecord[]; total: number }>(
    `query ($filter: ${model.name}Filter, $orderBy: [${model.name}Order!], $limit: Int, $offset: Int) {
      rows: ${model.list}(filter: $filter, orderBy: $orderBy, limit: $limit, offset: $offset) { ${selectionOf(model)} }
      total: ${model.count}(filter: $filter)
    }`,
    variables,
  );
  return { data: rows.map((row) => asRecord(model, row) as Row), total };
}

async function readRow<Row extends RaRecord>(model: Model, id: Identifier): Promise<{ data: Row }> {
  const { row } = await request<{ row: RaRecord | null }>(
    `query ($id: ID!) { row: ${model.one}(id: $id) { ${selectionOf(model)} } }`,
    { id },
  );
  if (!row) throw new HttpError(`There is no such ${model.name}.`, 404);
  return { data: asRecord(model, row) as Row };
}

async function write<Result>(
  model: Model,
  action: 'create' | 'update' | 'delete',
  variables: Record<string, unknown>,
  selection = '',
): Promise<Result> {
  const field = model[action];
  if (!field) throw new Error('The application does not allow this.');
  const names = Object.keys(variables).filter((name) => variables[name] !== undefined);
  const declared = names.map((name) => `$${name}: ${field.args[name]}`);
  const passed = names.map((name) => `${name}: $${name}`);
  try {
    const query = `mutation (${declared}) { result: ${field.name}(${passed}) ${selection} }`;
    return (await request<{ result: Result }>(query, variables)).result;
  } catch (error) {
    if (!(error instanceof GatewayError)) throw error;
    throw new HttpError(error.message, 400, { errors: formErrors(model, error) });
  }
}

/** The form shows each message under the input of that name, and `root` as a notification. */
function formErrors({ fields }: Model, { message, inputErrors }: GatewayError): Record<string, unknown> {
  const errors: Record<string, unknown> = { root: { serverError: message } };
  for (const { path, reason, message } of inputErrors) {
    const given = String(path[1]);
    // An error under a name that has no input could never be cleared.
    const field = fields.find(
      ({ name, type }) => type !== 'JSON' && [given, relationOf(given)].includes(name),
    );
    if (reason === 'STALE') errors.root = { serverError: STALE };
    else if (field) errors[field.name] = message;
  }
  return errors;
}

function byField(
  fields: Field[],
  record: Partial<RaRecord>,
  convert: (value: unknown, field: Field) => unknown,
) {
  return Object.fromEntries(fields.map((field) => [field.name, convert(record[field.name] ?? null, field)]));
}

const asInput = (value: unknown, { target }: Field) => (target && value !== null ? { id: value } : value);

function asCondition(value: unknown, { target }: Field): object {
  if (value === null) return { isNull: true };
  return target ? { has: { id: { eq: value } } } : { eq: value };
}
