import { isPresent, unique } from '../collections.ts';
import type { AttributeDetails } from '../datamodel/format.ts';
import { parseDateTime } from '../datamodel/temporal.ts';
import { exactInteger } from '../json.ts';
import { type Answer, equals, notNull, type Question } from './collection.ts';
import { declaredFields, type SampledModel } from './models.ts';
import type { InferredRelation } from './relations.ts';
import type { Resource } from './resource.ts';
import { isRespelled } from './respelled.ts';
import { narrowestType, type ValueType } from './value-types.ts';
import type { Warnings } from './warnings.ts';

export interface InferredColumn {
  name: string;
  type: ValueType | 'unknown';
  details?: AttributeDetails;
}

interface Verdict {
  type: InferredColumn['type'];
  /** Why the type is only a guess, if it is. */
  doubt?: string;
  details?: AttributeDetails;
}

const MOST_VALUES_IN_A_FILTER = 20;

/** The model's key and attributes, without those that it inherits. A foreign key has its target's type. */
export async function inferColumns(
  model: SampledModel,
  relations: readonly InferredRelation[],
  warnings: Warnings,
): Promise<InferredColumn[]> {
  const { collection, key, parent } = model;
  const foreignKeys = relations.filter(({ owner }) => owner === model).map(({ localColumn }) => localColumn);
  const attributes = declaredFields(model, 'attributes').filter(
    (name) => name !== key && !foreignKeys.includes(name),
  );
  const names = parent ? attributes : [key, ...attributes];
  const canFilter = !model.embeddedOnly && (await collection.accepts(notNull(key)));
  const stored = canFilter ? await collection.storedAmong(unique([key, ...names]), model.rows) : names;
  return Promise.all(
    names.map(async (name) => {
      const isStored = stored.includes(name);
      const { type, doubt, details } = await new ColumnStudy(model, name, canFilter && isStored).verdict();
      if (doubt) warnings.add(`${model.name}.${name}`, doubt);
      // An attribute that the serializer adds can be neither filtered nor written.
      return { name, type, details: isStored ? details : { ...details, read_only: true, queryable: false } };
    }),
  );
}

function detailsOf(type: InferredColumn['type'], values: readonly unknown[]): AttributeDetails | undefined {
  if (type === 'datetime')
    return { has_offset: values.some((value) => parseDateTime(String(value))?.offset !== undefined) };
  const isUnsigned = type === 'biginteger' && values.some((value) => BigInt(String(value)) >= 2n ** 63n);
  return isUnsigned ? { unsigned: true } : undefined;
}

/**
 * Finds one column's type. JSON spells several types alike, so the server is asked filters that they
 * answer differently. Each is valid SQL for either type: a failed statement can spoil a server's session.
 */
class ColumnStudy {
  readonly #model: SampledModel;
  readonly #name: string;
  readonly #canFilter: boolean;
  readonly #isKey: boolean;

  constructor(model: SampledModel, name: string, canFilter: boolean) {
    this.#model = model;
    this.#name = name;
    this.#canFilter = canFilter;
    this.#isKey = name === model.key;
  }

  async verdict(): Promise<Verdict> {
    const values = await this.#values();
    const verdict = await this.#judge(values);
    const mayBeRespelled = verdict.type === 'string' && this.#canFilter && !this.#isKey;
    if (mayBeRespelled && (await isRespelled(this.#model, this.#name)))
      return {
        type: 'string',
        doubt:
          'Filtered and sorted by the gateway, since the database holds other values than rows show (a write must give the stored form)',
        details: { encoded: true, matchable: false },
      };
    return { ...verdict, details: detailsOf(verdict.type, values) };
  }

  async #judge(values: readonly unknown[]): Promise<Verdict> {
    if (values.length === 0) {
      return this.#isKey
        ? { type: 'integer', doubt: 'Key taken for an integer, with no row to show' }
        : {
            type: 'unknown',
            doubt:
              'Served as JSON, since no value but NULL could be read (set models.<Model>.fields.<name>.type)',
          };
    }
    const type = narrowestType(values);
    switch (type) {
      case 'integer':
      case 'biginteger':
        return { type, doubt: this.#isKey ? undefined : 'Taken for integers, as no fraction was seen' };
      case 'numeric':
        return this.#numberOrText(values.map(String));
      case 'date':
      case 'datetime':
      case 'time':
        return this.#momentOrText(type, values);
      case 'uuid':
        return { type, doubt: 'Taken for UUIDs, though they could be text' };
      default:
        return { type };
    }
  }

  /** The sample's values, and from the rest of the table those most likely to contradict them. */
  async #values(): Promise<unknown[]> {
    const name = this.#name;
    const sampled = this.#valuesIn(this.#model.rows);
    if (this.#model.isComplete || !this.#canFilter) return sampled;

    const first = sampled.length > 0 ? sampled : await this.#read({ filters: [notNull(name)] });
    if (first.length === 0 || !['integer', 'biginteger', 'numeric'].includes(narrowestType(first)))
      return first;
    const questions: Question[] = [name, `-${name}`].map((term) => ({
      filters: [notNull(name)],
      sort: [term],
    }));
    if (!this.#isKey && first.length <= MOST_VALUES_IN_A_FILTER) {
      questions.push({ filters: first.map((val) => ({ name, op: 'ne', val })) });
    }
    return unique([first, ...(await Promise.all(questions.map((question) => this.#read(question))))].flat());
  }

  /** `012.50` equals `12.50` as a number, and not as text. An id is always spelled as text. */
  async #numberOrText(texts: readonly string[]): Promise<Verdict> {
    const isWholeId = this.#isKey && texts.every((text) => /^-?\d+$/.test(text));
    const type = isWholeId ? narrowestType(texts.map(exactInteger)) : 'numeric';
    // A Numeric column has a scale, so each of its values has as many decimals as any other.
    const scales = unique(
      texts.filter((text) => !text.includes('E')).map((text) => text.split('.')[1]?.length),
    );
    const hasScale = scales.length === 1 && scales[0] !== undefined;
    const guess: Verdict =
      isWholeId || hasScale
        ? { type, doubt: 'Taken for numbers, though they could be text' }
        : { type: 'string', doubt: 'Taken for text, though they could be decimals' };
    if (!this.#canFilter) return guess;

    const padded = texts.slice(0, MOST_VALUES_IN_A_FILTER).map((text) => text.replace(/^-?/, '$&0'));
    const filters = [{ name: this.#name, op: 'in', val: padded }];
    const { status, rows } = await this.#ask({ filters });
    if (status !== 200) return guess;
    const comparesAsNumber = this.#valuesIn(rows).some((value) => !padded.includes(String(value)));
    if (comparesAsNumber) return { type: type === 'json' ? 'numeric' : type };
    return { type: 'string', doubt: hasScale ? 'Taken for text, though they could be decimals' : undefined };
  }

  /** For a date or time column the server reads empty text as NULL, and refuses to compare with that. */
  async #momentOrText(type: ValueType, values: readonly unknown[]): Promise<Verdict> {
    // A server that takes no `and` is older than 0.17, and reads no text as a date.
    if (!this.#canFilter || !(await this.#model.collection.accepts({ and: [notNull(this.#name)] })))
      return { type, doubt: 'Taken for dates or times, though they could be text' };
    if (!(await this.#model.collection.accepts(equals(this.#name, '')))) return { type };
    // 0.17 hands a time to the database as it is, and SQLite stores one with more digits than rows show.
    const shortest = values.map(String).sort((left, right) => left.length - right.length)[0];
    const { status, rows } = await this.#ask({ filters: [equals(this.#name, shortest)] });
    return { type: type === 'time' && status === 200 && rows.length === 0 ? type : 'string' };
  }

  async #read(question: Question): Promise<unknown[]> {
    return this.#valuesIn((await this.#ask(question)).rows);
  }

  #ask(question: Question): Promise<Answer> {
    const { collection } = this.#model;
    return collection.read({ ...question, fields: [this.#name], size: collection.glimpse });
  }

  #valuesIn(rows: readonly Resource[]): unknown[] {
    const values = rows.map(({ attributes, id }) => attributes[this.#name] ?? (this.#isKey ? id : undefined));
    return unique(values.filter(isPresent));
  }
}
