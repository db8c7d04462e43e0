import { type Column, familyOf, type Key, keyColumnsOf, type Model } from '../../datamodel/graph.ts';
import { keyFromWire, splitKey } from '../../datamodel/keys.ts';
import { asObject, isJsonObject, type JsonObject } from '../../json.ts';
import { encodeJsonParameter } from '../http/urls.ts';
import type { Abilities, Dialect, Fieldset, Row } from './dialect.ts';
import { explainJsonApiError } from './jsonapi-errors.ts';
import { encodeList, fieldsetParameters, fieldsetsOf } from './jsonapi-fields.ts';
import { holdsTargetKey, referencesOf, wireNameOf } from './proven.ts';
import { keyFrom, keyPartIn } from './row-keys.ts';

export const JSON_API = 'application/vnd.api+json';

/** Flask-Restless-NG 3. */
export const jsonApiNg = jsonApi({
  paging: 'numbered',
  sparseFields: true,
  includes: true,
  notLike: true,
  junctionsInRelations: false,
  durationsParsed: 'junction',
  linksByForeignKey: true,
  namesKeyInLinks: false,
  subclassAtParentUrl: true,
  joinsInPython: true,
  echoesQuery: true,
});

/** The last of the Flask-Restless 1.0 betas. */
export const jsonApiBeta = jsonApi({
  paging: 'numbered',
  sparseFields: true,
  includes: false,
  notLike: true,
  junctionsInRelations: true,
  durationsParsed: 'relation',
  linksByForeignKey: false,
  namesKeyInLinks: true,
  subclassAtParentUrl: false,
  joinsInPython: false,
  echoesQuery: true,
});

/** Flask-Restless 1.0.0b1, whose filters are no richer than NG's. */
export const jsonApiFirstBeta = jsonApi({
  ...jsonApiBeta.abilities,
  junctionsInRelations: false,
  durationsParsed: 'junction',
});

function jsonApi(abilities: Abilities): Dialect {
  const withoutEmbeds = (need: Fieldset): Fieldset =>
    need.embeds.size === 0 ? need : { fields: need.fields, embeds: new Map(), avoided: need.avoided };
  const possible = (need: Fieldset): Fieldset => (abilities.includes ? need : withoutEmbeds(need));
  return {
    name: 'jsonapi',
    mediaType: JSON_API,
    abilities,

    pagePath(model, { filters, order, need, number, size }) {
      const sort = order.map(({ through, column, descending }) => {
        return (
          (descending ? '-' : '') +
          [...through.map((relation) => relation.name), wireNameOf(column)].join('.')
        );
      });
      const parameters = [`page%5Bnumber%5D=${number}`, `page%5Bsize%5D=${size}`];
      if (filters.length > 0) parameters.push(`filter%5Bobjects%5D=${encodeJsonParameter(filters)}`);
      if (sort.length > 0) parameters.push(`sort=${encodeList(sort)}`);
      if (need) parameters.push(fieldsetParameters(model, possible(need)));
      return `${model.path}?${parameters.join('&')}`;
    },

    parsePage(model, body, need) {
      const { data, included, meta, links } = asObject(body);
      if (!Array.isArray(data)) return undefined;
      const fieldsets = need && fieldsetsOf(model, possible(need));
      const rows = data.map((resource) => toRow(model, resource, fieldsets?.fields));
      if (!rows.every((row) => row !== undefined)) return undefined;

      // The server may include more than was asked for, by its own default. Only the trusted is kept.
      const includedRows = [...(fieldsets?.included ?? [])].flatMap((target) => {
        const types = new Set<unknown>(familyOf(target).map(({ collection }) => collection));
        const resources = Array.isArray(included)
          ? included.filter((item) => types.has(asObject(item).type))
          : [];
        return resources.flatMap((resource) => toRow(target, resource, fieldsets?.fields) ?? []);
      });
      const { last, prev } = asObject(links);
      const pages = pageNumberIn(last);
      return {
        rows,
        included: includedRows,
        total: Number(asObject(meta).total) || 0,
        pages,
        number: prev === null && pages !== undefined ? 1 : undefined,
      };
    },

    rowQuery: (model, need) => `?${fieldsetParameters(model, withoutEmbeds(need))}`,
    parseRow: (model, body, need) => toRow(model, asObject(body).data, need?.fields),

    value(row, column) {
      const carried = row.attributes[wireNameOf(column)];
      return carried === undefined ? impliedValue(row, column, abilities) : carried;
    },

    links(row, relation) {
      const { target } = relation;
      const linkage = linkageOf(row, relation.name);
      if (linkage?.length === 0) return [];
      // A link holds one column of a composite key, and on NG a foreign key whatever it points at.
      if (target.key.parts || (referencesOf(relation) && abilities.linksByForeignKey)) return undefined;
      if (linkage) return linkage.map((link) => keyFromWire(target, asObject(link).id));
      const key = holdsTargetKey(relation) ? row.attributes[wireNameOf(relation.foreignKey)] : undefined;
      return key === undefined ? undefined : key === null ? [] : [keyFromWire(target, key)];
    },

    relatedItems: (row, relation) => linkageOf(row, relation.name),
    embedded: () => [],

    explain: explainJsonApiError,
  };
}

function toRow(source: Model, resource: unknown, asked: Row['asked']): Row | undefined {
  if (!isJsonObject(resource) || resource.id === undefined || resource.id === null) return undefined;
  const key = source.key.parts ? compositeKeyOf(source, resource) : keyFromWire(source, resource.id);
  if (key === undefined) return undefined;
  return {
    model: modelOfType(source, resource.type),
    source,
    key,
    attributes: asObject(resource.attributes),
    relationships: asObject(resource.relationships),
    asked,
  };
}

/** The resource's id holds one of the columns. The others are attributes, or foreign keys in the linkage. */
function compositeKeyOf(model: Model, resource: JsonObject): Key | undefined {
  const relationships = asObject(resource.relationships);
  const shown = (column: Column): unknown => {
    const attribute = keyPartIn(asObject(resource.attributes), column);
    if (attribute !== undefined) return attribute;
    const { data } = asObject(relationships[column.foreignKeyOf?.name ?? column.linkageName ?? '']);
    return data === null ? null : asObject(data).id;
  };
  const [inId, ...unseen] = keyColumnsOf(model).filter((column) => shown(column) === undefined);
  return keyFrom(model, (column) => (column === inId && unseen.length === 0 ? resource.id : shown(column)));
}

function pageNumberIn(link: unknown): number | undefined {
  const number =
    typeof link === 'string' ? /.*page(?:\[|%5B)number(?:\]|%5D)=(\d+)/is.exec(link)?.[1] : undefined;
  return number === undefined ? undefined : Number(number);
}

function modelOfType(source: Model, type: unknown): Model {
  for (const subclass of source.descendants) if (subclass.collection === type) return subclass;
  return source;
}

function linkageOf(row: Row, name: string): unknown[] | undefined {
  const { data } = asObject(row.relationships[name]);
  if (data === undefined || Array.isArray(data)) return data;
  return data === null ? [] : [data];
}

/** JSON:API leaves out foreign keys and anything named `type`, but the row says them in other ways. */
function impliedValue(row: Row, column: Column, abilities: Abilities): unknown {
  const relation = column.foreignKeyOf;
  const fromText = (text: unknown): unknown => (column.type.name === 'Int' ? column.type.toWire(text) : text);
  if (column === row.model.discriminator && column.wireName === 'type') return fromText(row.model.identity);
  if (row.model.key.parts?.includes(column))
    return column.type.toWire(splitKey(row.model, row.key)[row.model.key.parts.indexOf(column)]);
  const name = relation?.name ?? column.linkageName;
  if (name === undefined || (relation && referencesOf(relation) && !abilities.linksByForeignKey))
    return undefined;
  const linkage = linkageOf(row, name);
  return linkage && (linkage.length === 0 ? null : fromText(asObject(linkage[0]).id));
}
