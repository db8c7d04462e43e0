import { isPresent, unique } from '../../collections.ts';
import { asObject } from '../../json.ts';
import type { Search } from '../../upstream/dialects/dialect.ts';
import { JSON_API } from '../../upstream/dialects/jsonapi.ts';
import { explainJsonApiError } from '../../upstream/dialects/jsonapi-errors.ts';
import { encodeList } from '../../upstream/dialects/jsonapi-fields.ts';
import { encodeJsonParameter } from '../../upstream/http/urls.ts';
import { type Answer, Collection, type Question, refusal, SAMPLE_SIZE } from '../collection.ts';
import { type Resource, toResources } from '../resource.ts';
import { narrowestType } from '../value-types.ts';

export class JsonApiCollection extends Collection {
  readonly glimpse = SAMPLE_SIZE;
  readonly linksMayHoldValues = true;
  protected readonly mediaType = JSON_API;
  #servesWholeRows = false;

  async readOne(id: string): Promise<Answer> {
    const { status, body } = await this.get(`/${encodeURIComponent(id)}`);
    return { ...refusal(status), rows: toResources(asObject(body).data) };
  }

  /** A relation's linkage from its own URL, which works where the row's fails. Undefined if this fails too. */
  async readLinkage(id: string, relation: string): Promise<unknown> {
    const { body } = await this.get(
      `/${encodeURIComponent(id)}/relationships/${encodeURIComponent(relation)}`,
    );
    return asObject(body).data;
  }

  protected async fetch(question: Question): Promise<Answer> {
    const { fields, number = 1 } = question;
    if (!(question.sort ?? []).every(fitsInHeader)) return refusal(400);
    const size = Math.min(question.size ?? this.pageSize, this.pageSize);
    const reply = await this.get(`?${this.#query(question, size)}`);
    const { pageCap } = explainJsonApiError(reply);
    if (pageCap && pageCap < size) {
      this.pageSize = pageCap;
      return this.fetch(question);
    }
    // A postprocessor may expect whole rows.
    if (reply.status >= 500 && fields && this.#servesWholeRows)
      return this.fetch({ ...question, fields: undefined });

    const { data, included, meta } = asObject(reply.body);
    // A catch-all route, such as a front end's, answers 200 for a collection that does not exist.
    if (!Array.isArray(data)) return refusal(reply.status === 200 ? 404 : reply.status);
    if (!fields && size === this.pageSize && data.length > 0) this.#servesWholeRows = true;
    // NG's total can be too low.
    const hasMore = data.length === size || Number(asObject(meta).total) > number * size;
    return { status: reply.status, rows: toResources(data), included: toResources(included), hasMore };
  }

  protected async statusFor(filters: readonly Search[], sort: readonly string[] = []): Promise<number> {
    const keys = this.#keys();
    const noRow = keys.map((name) => ({ name, op: 'is_null' }));
    const question = {
      filters: [...noRow, ...filters],
      sort: unique([...keys.filter(fitsInHeader), ...sort]),
    };
    return (await this.fetch({ ...question, fields: [], size: 1 })).status;
  }

  /** A database may not sort JSON. */
  protected sortable(names: readonly string[], rows: readonly Resource[]): string[] {
    return names.filter((name) => {
      const values = rows.map(({ attributes }) => attributes[name]).filter(isPresent);
      return fitsInHeader(name) && values.length > 0 && narrowestType(values) !== 'json';
    });
  }

  #keys(): string[] {
    return this.key === undefined ? [] : [this.key];
  }

  #query({ filters, sort, fields, include, number = 1 }: Question, size: number): string {
    // The 1.0 betas need the key among the fields, and fail on their default order when it is a renamed column.
    const keys = this.#keys();
    const order = sort ?? keys.filter(fitsInHeader);
    return [
      `page%5Bnumber%5D=${number}&page%5Bsize%5D=${size}`,
      filters && `filter%5Bobjects%5D=${encodeJsonParameter(filters)}`,
      order.length > 0 && `sort=${encodeList(order)}`,
      fields && fieldset(this.name, [...keys, ...fields]),
      include && `include=${encodeList([include.relation])}`,
      include?.fields && include.type !== this.name && fieldset(include.type, include.fields),
    ]
      .filter(Boolean)
      .join('&');
  }
}

/** The server copies the decoded query into a Link header, and hangs up on what a header cannot hold. */
function fitsInHeader(name: string): boolean {
  return /^[ -\xff]*$/.test(name);
}

function fieldset(type: string, names: readonly string[]): string | undefined {
  if (!names.every(fitsInHeader)) return undefined;
  return `fields%5B${encodeURIComponent(type)}%5D=${encodeList(unique(names))}`;
}
