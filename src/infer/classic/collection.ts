import { asObject, isJsonObject, type JsonObject } from '../../json.ts';
import type { Search } from '../../upstream/dialects/dialect.ts';
import { encodeJsonParameter } from '../../upstream/http/urls.ts';
import { type Answer, Collection, type Question, refusal } from '../collection.ts';
import type { Resource } from '../resource.ts';

/** Gives what a row embeds as JSON:API's linkage, or undefined if it cannot tell which rows those are. */
export type Linker = (embedded: unknown) => unknown;

/** A page so far out that the server counts the rows and loads none. */
const BEYOND_THE_END = 1_000_000_000;

/**
 * A collection of Flask-Restless 0.17, whose rows are flat objects. They have an id once the key is known,
 * and relationships once the relations are.
 */
export class ClassicCollection extends Collection {
  /** Each row costs the server all that it embeds. */
  readonly glimpse = 3;
  readonly linksMayHoldValues = false;
  readonly relations = new Map<string, Linker>();
  /** Names that some rows carry, and that are not this model's. */
  readonly foreign = new Set<string>();
  protected readonly mediaType = 'application/json';

  async readOne(id: string): Promise<Answer> {
    const { status, body } = await this.get(`/${encodeURIComponent(id)}`);
    return { ...refusal(status), rows: status === 200 && isJsonObject(body) ? [this.toResource(body)] : [] };
  }

  toResource(object: JsonObject): Resource {
    const members = Object.entries(object).filter(([name]) => !this.foreign.has(name));
    const linkages = members.flatMap(([name, value]) => {
      const link = this.relations.get(name);
      return link ? [[name, { data: link(value) }] as const] : [];
    });
    return {
      type: this.name,
      id: this.key === undefined ? '' : String(object[this.key]),
      attributes: Object.fromEntries(members.filter(([name]) => !this.relations.has(name))),
      relationships: Object.fromEntries(linkages),
    };
  }

  protected async fetch(question: Question): Promise<Answer> {
    // A preprocessor may count on finding both lists in the search.
    const { filters = [], sort = [], number = 1, size = this.pageSize } = question;
    // The limit spares the server a full count, and keeps a preprocessor from giving its own.
    const limit = number === BEYOND_THE_END ? undefined : number * size + 1;
    const order = sort.map((term) => ({
      field: term.replace(/^-/, ''),
      direction: term.startsWith('-') ? 'desc' : 'asc',
    }));
    const query = encodeJsonParameter({ filters, order_by: order, limit });
    const { status, body } = await this.get(`?q=${query}&page=${number}&results_per_page=${size}`);
    const { objects, total_pages: pages } = asObject(body);
    if (!Array.isArray(objects)) return refusal(status === 200 ? 404 : status);
    const rows = objects.filter(isJsonObject).map((object) => this.toResource(object));
    return { status, rows, included: [], hasMore: Number(pages) > number };
  }

  protected async statusFor(filters: readonly Search[], sort?: readonly string[]): Promise<number> {
    // Where paging is turned off the page number is ignored, and only a filter keeps the rows away.
    const noRow = filters.slice(0, 1).flatMap((filter) => ('name' in filter ? [filter.name] : []));
    const contradiction = noRow.flatMap((name) => ['is_null', 'is_not_null'].map((op) => ({ name, op })));
    const question = { filters: [...contradiction, ...filters], sort, number: BEYOND_THE_END, size: 1 };
    return (await this.fetch(question)).status;
  }

  /** With no row to load, the order never reaches the database. */
  protected sortable(names: readonly string[]): readonly string[] {
    return names;
  }
}
