// How each dialect spells a search. The check and the peers share it, so they send the same filters.
import { MODELS, type ModelName, type Stack } from './models.ts';

/** The subset of our gateway's filter input that the workloads use. */
export interface Filter {
  id?: { gt?: number; lte?: number };
  name?: { like: string };
  owner?: { has: Pick<Filter, 'name'> };
}

export interface Condition {
  name: string;
  op: string;
  val: unknown;
}

export type Parameters = Record<string, string>;

/** Who every call is from. The peers have it built in, which spares them forwarding it. */
export const CALLER = { authorization: 'Bearer token-1' };

export const PAGE_SIZE = 100;

/** As many five-digit ids as fit gunicorn's request line, with room for the other parameters. */
export const IDS_PER_CALL = 400;

export const MEDIA_TYPES: Readonly<Record<Stack, string>> = {
  classic: 'application/json',
  ng: 'application/vnd.api+json',
};

export function conditionsOf({ id, name, owner }: Filter = {}): Condition[] {
  return [
    { name: 'id', op: 'gt', val: id?.gt },
    { name: 'id', op: 'le', val: id?.lte },
    { name: 'name', op: 'like', val: name?.like },
    { name: 'owner', op: 'has', val: owner && conditionsOf(owner.has)[0] },
  ].filter(({ val }) => val !== undefined);
}

export function among(column: string, ids: readonly (string | number)[]): Condition {
  return { name: column, op: 'in', val: [...new Set(ids.map(Number))] };
}

/** The value of `q` on 0.17, and of `filter[objects]` on NG. Both sort by key unless told otherwise. */
export function searchText(stack: Stack, filters: readonly Condition[], limit?: number): string {
  return JSON.stringify(stack === 'classic' ? { filters, limit } : filters);
}

export function sparseFields(model: ModelName, fields: Iterable<string>): Parameters {
  const { collection, subtypes = [] } = MODELS[model];
  const list = [...fields].join(',');
  return Object.fromEntries([collection, ...subtypes].map((type) => [`fields[${type}]`, list]));
}
