import { unique } from '../collections.ts';
import { asObject } from '../json.ts';
import type { Search } from '../upstream/dialect.ts';
import { JSON_API } from '../upstream/jsonapi.ts';
import { explainJsonApiError } from '../upstream/jsonapi-errors.ts';
import { encodeList } from '../upstream/jsonapi-fields.ts';
import type { Probe } from '../upstream/probe.ts';
import { encodeJsonParameter } from '../upstream/urls.ts';
import { type Resource, toResources } from './resource.ts';

export interface Question {
  filters?: readonly Search[];
  sort?: readonly string[];
  /** Undefined asks for whole rows. */
  fields?: readonly string[];
  include?: string;
  number?: number;
  /** By default, as many rows as a page may hold. */
  size?: number;
}

/** A refusal is an answer too, with no rows. */
export interface Answer {
  status: number;
  rows: Resource[];
  included: Resource[];
}

const SAMPLE_SIZE = 100;

/** One collection of a JSON:API server, read before there is a model to read it with. */
export class Collection {
  readonly name: string;
  readonly prefix: string;
  /** The key's name, from `meta.modelinfo` or once it has been found. */
  key: string | undefined;
  readonly #url: string;
  readonly #probe: Probe;
  #pageSize = SAMPLE_SIZE;

  constructor(probe: Probe, root: string, path: string, key?: string) {
    const lastSlash = path.lastIndexOf('/');
    this.name = path.slice(lastSlash + 1);
    this.prefix = path.slice(0, lastSlash);
    this.key = key;
    this.#url = `${root}${this.prefix}/${encodeURIComponent(this.name)}`;
    this.#probe = probe;
  }

  get pageSize(): number {
    return this.#pageSize;
  }

  async read(question: Question = {}): Promise<Answer> {
    const size = Math.min(question.size ?? this.#pageSize, this.#pageSize);
    const reply = await this.#probe.ask('GET', `${this.#url}?${this.#query(question, size)}`, JSON_API);
    const { pageCap } = explainJsonApiError(reply);
    if (pageCap && pageCap < size) {
      this.#pageSize = pageCap;
      return this.read(question);
    }
    const { data, included } = asObject(reply.body);
    // A catch-all route, such as a front end's, answers 200 for a collection that does not exist.
    const status = reply.status === 200 && !Array.isArray(data) ? 404 : reply.status;
    return { status, rows: toResources(data), included: toResources(included) };
  }

  async readOne(id: string): Promise<Resource[]> {
    const { body } = await this.#probe.ask('GET', `${this.#url}/${encodeURIComponent(id)}`, JSON_API);
    return toResources(asObject(body).data);
  }

  /** Whether the server can run the filters. It refuses a name that the model does not have. */
  async accepts(...filters: Search[]): Promise<boolean> {
    return (await this.read({ filters, fields: [], size: 1 })).status === 200;
  }

  #query({ filters, sort, fields, include, number = 1 }: Question, size: number): string {
    // The 1.0 betas need the key among the fields, and fail on their default order when it is a renamed column.
    const keys = this.key === undefined ? [] : [this.key];
    const order = sort ?? keys;
    return [
      `page%5Bnumber%5D=${number}&page%5Bsize%5D=${size}`,
      filters && `filter%5Bobjects%5D=${encodeJsonParameter(filters)}`,
      order.length > 0 && `sort=${encodeList(order)}`,
      fields && `fields%5B${encodeURIComponent(this.name)}%5D=${encodeList(unique([...keys, ...fields]))}`,
      include && `include=${encodeList([include])}`,
    ]
      .filter(Boolean)
      .join('&');
  }
}

export function notNull(name: string): Search {
  return { name, op: 'is_not_null', val: null };
}

export function equals(name: string, val: unknown): Search {
  return { name, op: 'eq', val };
}

export function someRelated(name: string, toMany: boolean, val: Search): Search {
  return { name, op: toMany ? 'any' : 'has', val };
}
