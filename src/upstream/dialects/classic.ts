import { getOrCreate } from '../../collections.ts';
import {
  familyOf,
  isByForeignKey,
  type Key,
  type Model,
  type Relation,
  type StoredField,
} from '../../datamodel/graph.ts';
import { keyFromWire, parseKey } from '../../datamodel/keys.ts';
import { asObject, isJsonObject } from '../../json.ts';
import { encodeJsonParameter } from '../http/urls.ts';
import type { Dialect, Row } from './dialect.ts';
import { wordsOf } from './error-words.ts';
import { holdsTargetKey, wireNameOf } from './proven.ts';
import { keyFrom, keyPartIn } from './row-keys.ts';

const DATABASE_ERRORS = new Map<unknown, 'constraint' | 'database'>([
  ['IntegrityError', 'constraint'],
  ['DataError', 'database'],
  ['ProgrammingError', 'database'],
]);

/** Flask-Restless 0.17. */
export const classic: Dialect = {
  name: 'classic',
  mediaType: 'application/json',
  abilities: {
    paging: 'offset',
    sparseFields: false,
    includes: false,
    notLike: false,
    junctionsInRelations: false,
    durationsParsed: 'top',
    linksByForeignKey: false,
    namesKeyInLinks: true,
    subclassAtParentUrl: true,
    joinsInPython: false,
    echoesQuery: false,
  },

  pagePath(model, { filters, order, number, size, window }) {
    const orderBy = order.map(({ through, column, descending }) => ({
      field: [...through.map((relation) => relation.name), wireNameOf(column)].join('__'),
      direction: descending ? 'desc' : 'asc',
    }));
    const query = { filters, order_by: orderBy, offset: window?.offset || undefined, limit: window?.limit };
    return `${model.path}?q=${encodeJsonParameter(query)}&page=${number}&results_per_page=${size}`;
  },

  parsePage(model, body) {
    const { objects, num_results: total, total_pages: pages, page } = asObject(body);
    if (!Array.isArray(objects) || typeof total !== 'number') return undefined;
    const rows = objects.map((object) => toRow(model, object, undefined));
    if (!rows.every((row) => row !== undefined)) return undefined;
    // A postprocessor may drop rows, so the page count has the last word on the page size.
    const isCapped = page === 1 && typeof pages === 'number' && pages > 1;
    return {
      rows,
      included: [],
      total,
      pages: typeof pages === 'number' ? pages : undefined,
      // With paging turned off, every page is the first.
      number: typeof page === 'number' && Number(pages) > 1 ? page : undefined,
      cap: isCapped ? Math.max(rows.length, Math.ceil(total / pages)) : undefined,
    };
  },

  rowQuery: () => '',
  parseRow: (model, body) => toRow(model, body, undefined),
  value: (row, column) => row.attributes[wireNameOf(column)],

  links(row, relation) {
    const { target } = relation;
    const keys = relatedObjects(row, relation)?.map((item) => keyOfItem(target, item));
    if (keys?.every((key) => key !== undefined)) return keys;
    const key = holdsTargetKey(relation) ? row.attributes[wireNameOf(relation.foreignKey)] : undefined;
    if (key === undefined) return undefined;
    return key === null ? [] : [keyFromWire(target, key)];
  },

  relatedItems: relatedObjects,

  embedded(row, relation) {
    const { target } = relation;
    const asked = getOrCreate(EMBEDDED_FIELDS, target, () => embeddedFields(target));
    // A model with no API is never looked up, so its rows can do without a key.
    const standIn = (index: number): Key | undefined =>
      target.embeddedOnly ? `${row.key}/${relation.name}/${index}` : undefined;
    return (
      relatedObjects(row, relation)?.flatMap(
        (object, index) => toRow(target, object, asked, standIn(index)) ?? [],
      ) ?? []
    );
  },

  explain(reply) {
    const { message, validation_errors: errors } = asObject(reply.body);
    if (isJsonObject(errors)) {
      const fields = Object.entries(errors).map(([name, problem]) => [name, [problem].flat().join('; ')]);
      return { kind: 'validation', fields: Object.fromEntries(fields) };
    }
    if (errors !== undefined) return { kind: 'validation', message: String(errors) };
    return { kind: DATABASE_ERRORS.get(message), message: wordsOf(reply) };
  },
};

const EMBEDDED_FIELDS = new WeakMap<Model, Set<StoredField>>();

/** An embedded copy has its columns. Its links are in its own foreign keys, or in its children's. */
function embeddedFields(model: Model): Set<StoredField> {
  const fields = familyOf(model).flatMap((member) => [...member.fields.values()]);
  return new Set(
    fields
      .filter((field) => field.kind !== 'property')
      .filter((field) => field.kind === 'column' || isByForeignKey(field) || isByForeignKey(field.inverse)),
  );
}

function toRow(source: Model, object: unknown, asked: Row['asked'], standIn?: Key): Row | undefined {
  if (!isJsonObject(object)) return undefined;
  const key = keyOfItem(source, object) ?? standIn;
  if (key === undefined) return undefined;
  const identity = source.discriminator && String(object[wireNameOf(source.discriminator)]);
  const model = source.descendants.find((subclass) => subclass.identity === identity && identity) ?? source;
  return { model, source, key, attributes: object, relationships: object, asked };
}

/** A postprocessor may have put a bare key in place of a copy. */
function keyOfItem(model: Model, item: unknown): Key | undefined {
  if (isJsonObject(item)) return keyFrom(model, (column) => keyPartIn(item, column));
  return model.key.parts || typeof item === 'object' ? undefined : parseKey(model, String(item));
}

function relatedObjects(row: Row, relation: Relation): unknown[] | undefined {
  const related = row.relationships[relation.name];
  if (related === undefined) return undefined;
  return Array.isArray(related) ? related : related === null ? [] : [related];
}
