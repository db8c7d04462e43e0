// The application as a plain REST client sees it. Nothing here is shared with the gateway's own reading,
// so that a fault there cannot hide itself by being on both sides of a comparison.
import type { Model } from '../datamodel/graph.ts';
import { asObject, isJsonObject, type JsonObject, stringifyJson } from '../json.ts';
import type { HttpHeaders, Reply } from '../upstream/http/transport.ts';
import type { Upstream } from '../upstream/upstream.ts';

/** A row as it was sent. On 0.17 its relations are among its attributes. */
export interface Sent {
  /** JSON:API's own id. */
  id?: unknown;
  attributes: JsonObject;
  relationships: JsonObject;
  /** The request that showed it. */
  url: string;
}

export interface Search {
  filter?: { name: string; op: string; val?: unknown };
  sort?: { name: string; descending: boolean };
  page?: number;
  /** By default, the server's. */
  size?: number;
}

export interface Listing {
  url: string;
  status: number;
  /** Undefined when the reply is no list. */
  rows?: Sent[];
  total: number;
  /** By the server's own count, which may be too low. */
  hasMore: boolean;
}

/** So that a hook's default limit does not end the list. */
const NO_LIMIT = 1_000_000_000;

export class Rest {
  readonly isJsonApi: boolean;
  readonly #upstream: Upstream;
  readonly #headers: HttpHeaders;
  readonly #borrowsCredentials: boolean;
  readonly #lane = { admitted: true };

  constructor(upstream: Upstream, headers: HttpHeaders, borrowsCredentials: boolean) {
    this.isJsonApi = upstream.dialect.name === 'jsonapi';
    this.#upstream = upstream;
    this.#headers = headers;
    this.#borrowsCredentials = borrowsCredentials;
  }

  urlOf(model: Model): string {
    return this.#upstream.root + model.path;
  }

  async list(model: Model, search: Search = {}): Promise<Listing> {
    const { page = 1, size } = search;
    const parameters = Object.entries(this.isJsonApi ? jsonApiParameters(search) : classicParameters(search));
    const query = parameters.flatMap(([name, value]) =>
      value === undefined ? [] : `${name}=${encodeURIComponent(value)}`,
    );
    const url = [this.urlOf(model), query.join('&')].filter(Boolean).join('?');
    const { status, body } = await this.#get(url);
    const { objects, num_results, total_pages, data, meta, links } = asObject(body);
    const items = this.isJsonApi ? data : objects;
    const total = Number(this.isJsonApi ? asObject(meta).total : num_results);
    const hasMore = this.isJsonApi
      ? Boolean(asObject(links).next) || (size !== undefined && page * size < total)
      : page < Number(total_pages);
    const isList = status === 200 && Array.isArray(items) && items.every(isJsonObject);
    return {
      url,
      status,
      total,
      hasMore,
      rows: isList ? items.map((item) => this.#toSent(item, url)) : undefined,
    };
  }

  /** Undefined when the row's own URL does not show it. */
  async single(model: Model, segment: string): Promise<Sent | undefined> {
    const url = `${this.urlOf(model)}/${encodeURIComponent(segment)}`;
    const { status, body } = await this.#get(url);
    const item = this.isJsonApi ? asObject(body).data : body;
    return status === 200 && isJsonObject(item) ? this.#toSent(item, url) : undefined;
  }

  #toSent(item: JsonObject, url: string): Sent {
    if (!this.isJsonApi) return { attributes: item, relationships: {}, url };
    const linkages = Object.entries(asObject(item.relationships)).map(([name, relationship]) => [
      name,
      asObject(relationship).data,
    ]);
    return {
      id: item.id,
      attributes: asObject(item.attributes),
      relationships: Object.fromEntries(linkages),
      url,
    };
  }

  #get(url: string): Promise<Reply> {
    const { client, account, dialect } = this.#upstream;
    const send = (credentials: HttpHeaders): Promise<Reply> =>
      client.read(
        { method: 'GET', url, headers: { ...this.#headers, ...credentials, accept: dialect.mediaType } },
        { lane: this.#lane },
      );
    return this.#borrowsCredentials && account ? account.call(send) : send({});
  }
}

type Parameters = Record<string, string | number | undefined>;

function classicParameters({ filter, sort, page, size }: Search): Parameters {
  const order = sort && [{ field: sort.name, direction: sort.descending ? 'desc' : 'asc' }];
  const q = stringifyJson({ filters: filter && [filter], order_by: order, limit: NO_LIMIT });
  return { q: filter || sort ? q : undefined, page, results_per_page: size };
}

function jsonApiParameters({ filter, sort, page, size }: Search): Parameters {
  return {
    'filter[objects]': filter && stringifyJson([filter]),
    sort: sort && (sort.descending ? '-' : '') + sort.name,
    'page[number]': page,
    'page[size]': size,
  };
}
