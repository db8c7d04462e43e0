import DataLoader from 'dataloader';
import { getOrCreate, groupBy } from '../../../src/collections.ts';
import { foreignKeyOf, type ModelName, peerFieldsOf } from '../../demo/models.ts';
import { linked, type Rest, type Row } from '../../demo/rest.ts';
import { among, type Condition, IDS_PER_CALL, sparseFields } from '../../demo/search.ts';

/** One request's view of the upstream. Every row comes from its own model's endpoint. */
export class Store {
  readonly rest: Rest;
  readonly #loaders = new Map<string, DataLoader<number, Row[]>>();

  constructor(rest: Rest) {
    this.rest = rest;
  }

  list(model: ModelName, filters: readonly Condition[], limit?: number): Promise<Row[]> {
    return this.rest.list(model, { filters, limit, shape: sparseFields(model, peerFieldsOf(model)) });
  }

  async byId(model: ModelName, id: number): Promise<Row | undefined> {
    return (await this.#loader(model, 'id', (row) => row.id).load(id))[0];
  }

  /** The rows whose to-one `relation` leads to the parent. */
  byParent(model: ModelName, relation: string, parent: Row): Promise<Row[]> {
    return this.#loader(model, foreignKeyOf(relation), (row) => linked(row, relation)[0]?.id).load(parent.id);
  }

  #loader(model: ModelName, column: string, keyOf: (row: Row) => unknown): DataLoader<number, Row[]> {
    const load = async (ids: readonly number[]): Promise<Row[][]> => {
      const groups = groupBy(await this.list(model, [among(column, ids)]), keyOf);
      return ids.map((id) => groups.get(id) ?? []);
    };
    return getOrCreate(
      this.#loaders,
      `${model}.${column}`,
      () => new DataLoader(load, { maxBatchSize: IDS_PER_CALL }),
    );
  }
}
