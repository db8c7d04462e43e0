import type { Search } from '../upstream/dialects/dialect.ts';
import type { Reply } from '../upstream/http/transport.ts';
import type { Probe } from '../upstream/startup/probe.ts';
import type { Resource } from './resource.ts';

export interface Question {
  filters?: readonly Search[];
  /** Columns, with `-` before a descending one. */
  sort?: readonly string[];
  /** What is needed of each row. Undefined asks for whole rows, and some servers send no others. */
  fields?: readonly string[];
  /** A relation whose rows should come along, and which fields of their collection. */
  include?: { relation: string; type: string; fields?: readonly string[] };
  number?: number;
  /** By default, as many rows as a page may hold. */
  size?: number;
}

/** A refusal is an answer too, with no rows. */
export interface Answer {
  status: number;
  rows: Resource[];
  included: Resource[];
  /** Whether the server tells of further pages. A postprocessor may have emptied this one. */
  hasMore: boolean;
}

/** Where a collection is served. */
export interface Address {
  root: string;
  prefix: string;
  name: string;
}

export const SAMPLE_SIZE = 100;

/** Some web servers drop a longer query string, and answer as if there had been none. */
const LONGEST_QUERY = 2000;
const TOO_LONG: Reply = {
  status: 414,
  body: undefined,
  excerpt: '',
  bytes: 0,
  cookies: [],
  location: null,
  allow: null,
};
const TERMS_IN_A_QUESTION = 10;
const NO_SUCH_COLUMN = 'restless_graphql_probe';

export function refusal(status: number): Answer {
  return { status, rows: [], included: [], hasMore: false };
}

/** One collection, read before there is a model to read it with. Each server line spells the calls its way. */
export abstract class Collection {
  readonly name: string;
  readonly prefix: string;
  /** The key's name, from the server or once it has been found. */
  key: string | undefined;
  pageSize = SAMPLE_SIZE;
  /** Adds what only a row's own URL shows, once it is known that lists lack something. */
  complete: ((row: Resource) => Promise<Resource>) | undefined;
  /** How many rows to ask for when a few will do. */
  abstract readonly glimpse: number;
  /** Whether a to-one link may be the foreign key's value, where that is not the related row's id. */
  abstract readonly linksMayHoldValues: boolean;
  protected abstract readonly mediaType: string;
  readonly #url: string;
  readonly #probe: Probe;
  #appliesFilters: Promise<boolean> | undefined;

  constructor(probe: Probe, { root, prefix, name }: Address, key?: string) {
    this.name = name;
    this.prefix = prefix;
    this.key = key;
    this.#url = `${root}${prefix}/${encodeURIComponent(name)}`;
    this.#probe = probe;
  }

  /** A filter that the server would not apply is refused here, so that nothing is concluded from its rows. */
  async read(question: Question = {}): Promise<Answer> {
    if (question.filters && !(await this.appliesFilters())) return refusal(400);
    const answer = await this.fetch(question);
    if (!this.complete) return answer;
    // A server with paging turned off sends every row, and each would cost a call.
    const rows = await Promise.all(answer.rows.slice(0, this.pageSize).map(this.complete));
    return { ...answer, rows, hasMore: answer.hasMore || rows.length < answer.rows.length };
  }

  /** The row at a URL. */
  abstract readOne(id: string): Promise<Answer>;

  /** Behind a preprocessor that assigns the filters, even one on a column that does not exist succeeds. */
  appliesFilters(): Promise<boolean> {
    this.#appliesFilters ??= this.statusFor([notNull(NO_SUCH_COLUMN)]).then((status) => status !== 200);
    return this.#appliesFilters;
  }

  /** Whether the server runs the filters. It refuses a name that the model does not have. */
  async accepts(...filters: Search[]): Promise<boolean> {
    if (!(await this.appliesFilters())) return false;
    for (const some of inChunks(filters)) if ((await this.statusFor(some)) !== 200) return false;
    return true;
  }

  /** Those of the names that the database knows. Where the server refuses them all, that tells nothing. */
  async storedAmong(names: readonly string[], rows: readonly Resource[]): Promise<string[]> {
    const stored = async (some: readonly string[]): Promise<readonly string[]> => {
      const status = await this.statusFor(some.map(notNull), this.sortable(some, rows));
      if (status !== 400 && status < 500) return some;
      return some.length === 1 ? [] : (await Promise.all(some.map((name) => stored([name])))).flat();
    };
    const found = (await Promise.all(inChunks(names).map(stored))).flat();
    return found.length > 0 ? found : [...names];
  }

  protected abstract fetch(question: Question): Promise<Answer>;

  /** Sends a question whose rows are not wanted, as cheaply as the server allows. */
  protected abstract statusFor(filters: readonly Search[], sort?: readonly string[]): Promise<number>;

  /** A filter may name any Python attribute, but only a column sorts. These can be tried without harm. */
  protected abstract sortable(names: readonly string[], rows: readonly Resource[]): readonly string[];

  /** `rest` follows the collection's URL. */
  protected async get(rest: string): Promise<Reply> {
    if (rest.length > LONGEST_QUERY) return TOO_LONG;
    return this.#probe.ask('GET', this.#url + rest, this.mediaType);
  }
}

function inChunks<Item>(items: readonly Item[]): Item[][] {
  return Array.from({ length: Math.ceil(items.length / TERMS_IN_A_QUESTION) }, (_, index) =>
    items.slice(index * TERMS_IN_A_QUESTION, (index + 1) * TERMS_IN_A_QUESTION),
  );
}

export function notNull(name: string): Search {
  // Inside a relation, 0.13 fails on a filter that has no value.
  return { name, op: 'is_not_null', val: null };
}

export function equals(name: string, val: unknown): Search {
  return { name, op: 'eq', val };
}

export function someRelated(name: string, toMany: boolean, val: Search): Search {
  return { name, op: toMany ? 'any' : 'has', val };
}
