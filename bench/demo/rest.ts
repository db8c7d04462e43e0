// A small client for both dialects. The check and the hand-written gateway each give it a transport.
import { range } from '../../src/collections.ts';
import { MODELS, type ModelName, type Stack } from './models.ts';
import { CALLER, type Condition, MEDIA_TYPES, PAGE_SIZE, type Parameters, searchText } from './search.ts';

/** Columns and relations side by side. A related row that the reply does not hold is only an `id`. */
export interface Row {
  id: number;
  [field: string]: unknown;
}

export interface RestRequest {
  method: 'GET' | 'POST';
  headers: Record<string, string>;
  body?: string;
}

/** Resolves to the parsed body, and rejects unless the status is 2xx. */
export type Send = (url: string, request: RestRequest) => Promise<unknown>;

export interface Search {
  filters: readonly Condition[];
  /** At most one page. */
  limit?: number;
  /** `fields[…]`, which only NG takes. */
  shape?: Parameters;
}

interface Identifier {
  type: string;
  id: string;
}

interface Resource extends Identifier {
  attributes?: Record<string, unknown>;
  relationships?: Record<string, { data: Identifier | Identifier[] | null }>;
}

interface JsonApiDocument {
  data: Resource | Resource[];
}

export interface ClassicPage {
  objects: Row[];
  total_pages: number;
}

export class Rest {
  readonly stack: Stack;
  readonly #origin: string;
  readonly #send: Send;

  constructor(stack: Stack, origin: string, send: Send) {
    this.stack = stack;
    this.#origin = origin;
    this.#send = send;
  }

  async list(model: ModelName, { filters, limit, shape }: Search): Promise<Row[]> {
    const { collection } = MODELS[model];
    const search = searchText(this.stack, filters, limit);
    if (this.stack === 'ng') {
      // Size 0 means every row, and saves the server its count.
      const parameters = { 'filter[objects]': search, 'page[size]': String(limit ?? 0), ...shape };
      return flatten((await this.#get(collection, parameters)) as JsonApiDocument);
    }
    const page = async (number: number): Promise<ClassicPage> => {
      const parameters = { q: search, results_per_page: String(limit ?? PAGE_SIZE), page: String(number) };
      return (await this.#get(collection, parameters)) as ClassicPage;
    };
    const first = await page(1);
    if (limit !== undefined) return first.objects;
    const others = await Promise.all(range(2, first.total_pages).map(page));
    return [first, ...others].flatMap(({ objects }) => objects);
  }

  async create(model: ModelName, attributes: Record<string, unknown>): Promise<Row> {
    const type = MODELS[model].collection;
    const mediaType = MEDIA_TYPES[this.stack];
    const reply = await this.#send(`${this.#origin}/api/${type}`, {
      method: 'POST',
      headers: { accept: mediaType, 'content-type': mediaType, ...CALLER },
      body: JSON.stringify(this.stack === 'ng' ? { data: { type, attributes } } : attributes),
    });
    return (this.stack === 'ng' ? flatten(reply as JsonApiDocument)[0] : reply) as Row;
  }

  #get(path: string, parameters: Parameters): Promise<unknown> {
    const url = `${this.#origin}/api/${path}?${new URLSearchParams(parameters)}`;
    return this.#send(url, { method: 'GET', headers: { accept: MEDIA_TYPES[this.stack], ...CALLER } });
  }
}

/** The rows, or bare ids, that a relation of this row holds. */
export function linked(row: Row, relation: string): Row[] {
  return [(row[relation] ?? []) as Row | Row[]].flat();
}

function flatten({ data }: JsonApiDocument): Row[] {
  const rowOf = ({ id }: Identifier): Row => ({ id: Number(id) });
  return [data].flat().map((resource) => {
    const row = Object.assign(rowOf(resource), resource.attributes);
    for (const [name, { data: link }] of Object.entries(resource.relationships ?? {}))
      row[name] = Array.isArray(link) ? link.map(rowOf) : link && rowOf(link);
    return row;
  });
}
