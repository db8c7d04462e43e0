import { type Column, familyOf, type Key, type Model, type Relation, rootOf } from '../datamodel/graph.ts';
import { keyFromWire } from '../datamodel/keys.ts';
import { asObject, isJsonObject, type JsonObject } from '../json.ts';
import type { Abilities, Dialect, Need, Row, RowWrite } from './dialect.ts';
import { explainJsonApiError } from './jsonapi-errors.ts';
import { encodeList, fieldsetParameters, fieldsetsOf } from './jsonapi-fields.ts';
import { encodeJsonParameter, rowPath } from './urls.ts';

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
});

/** Flask-Restless 1.0.0b1, whose filters are no richer than NG's. */
export const jsonApiFirstBeta = jsonApi({
  ...jsonApiBeta.abilities,
  junctionsInRelations: false,
  durationsParsed: 'junction',
});

function jsonApi(abilities: Abilities): Dialect {
  const withoutEmbeds = (need: Need): Need =>
    need.embeds.size === 0 ? need : { fields: need.fields, embeds: new Map() };
  const possible = (need: Need): Need => (abilities.includes ? need : withoutEmbeds(need));
  return {
    name: 'jsonapi',
    mediaType: JSON_API,
    abilities,

    pagePath(model, { filters, order, need, number, size }) {
      const sort = order.map(({ through, column, descending }) => {
        return (
          (descending ? '-' : '') + [...through.map((relation) => relation.name), column.wireName].join('.')
        );
      });
      const parameters = [`page%5Bnumber%5D=${number}`, `page%5Bsize%5D=${size}`];
      if (filters.length > 0) parameters.push(`filter%5Bobjects%5D=${encodeJsonParameter(filters)}`);
      if (sort.length > 0) parameters.push(`sort=${encodeList(sort)}`);
      if (need) parameters.push(fieldsetParameters(model, possible(need)));
      return `${model.path}?${parameters.join('&')}`;
    },

    parsePage(model, body, need) {
      const { data, included, meta } = asObject(body);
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
      return { rows, included: includedRows, total: Number(asObject(meta).total) || 0 };
    },

    rowQuery: (model, need) => `?${fieldsetParameters(model, withoutEmbeds(need))}`,
    parseRow: (model, body, need) => toRow(model, asObject(body).data, need?.fields),

    value(row, column) {
      const carried = row.attributes[column.wireName];
      return carried === undefined ? impliedValue(row, column, abilities) : carried;
    },

    links(row, relation) {
      if (relation.references && abilities.linksByForeignKey) return undefined;
      return linkageOf(row, relation.name)?.map((link) => keyFromWire(relation.target, asObject(link).id));
    },

    embedded: () => [],

    create: (model, write) => ({
      method: 'POST',
      path: model.path,
      body: toDocument(model, undefined, write, abilities),
    }),
    update: (model, key, write) => ({
      method: 'PATCH',
      path: rowPath(model, key),
      body: toDocument(model, key, write, abilities),
    }),
    delete: (model, key) => ({ method: 'DELETE', path: rowPath(model, key) }),
    editLinks: (model, key, relation, edit, keys) => ({
      method: edit === 'add' ? 'POST' : 'DELETE',
      path: `${rowPath(model, key)}/relationships/${encodeURIComponent(relation.name)}`,
      body: { data: keys.map((related) => identifier(relation, related, abilities)) },
    }),
    explain: explainJsonApiError,
  };
}

function toRow(source: Model, resource: unknown, asked: Row['asked']): Row | undefined {
  if (!isJsonObject(resource) || resource.id === undefined || resource.id === null) return undefined;
  return {
    model: modelOfType(source, resource.type),
    source,
    key: keyFromWire(source, resource.id),
    attributes: asObject(resource.attributes),
    relationships: asObject(resource.relationships),
    asked,
  };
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
  const name = relation?.name ?? column.linkageName;
  if (name === undefined || (relation?.references && !abilities.linksByForeignKey)) return undefined;
  const linkage = linkageOf(row, name);
  return linkage && (linkage.length === 0 ? null : fromText(asObject(linkage[0]).id));
}

function identifier({ target }: Relation, id: Key, { namesKeyInLinks }: Abilities): JsonObject {
  return { ...(namesKeyInLinks && { [target.key.wireName]: id }), type: target.collection, id };
}

function toDocument(
  model: Model,
  key: Key | undefined,
  { values, links }: RowWrite,
  abilities: Abilities,
): JsonObject {
  const attributes: JsonObject = {};
  const relationships: JsonObject = {};
  let id = key;
  for (const [column, value] of values) {
    if (column === model.key && column.wireName === 'id') id = String(value);
    else attributes[column.wireName] = value === null ? null : column.type.toWire(value);
  }
  for (const [relation, link] of links) {
    const { foreignKey, references, target } = relation;
    if (link === null && key === undefined) {
      // The 1.0 betas fail on a null relationship in a new row.
      if (foreignKey) attributes[foreignKey.wireName] = null;
      continue;
    }
    if (link === key && foreignKey && !references && rootOf(target) === rootOf(model)) {
      // SQLAlchemy takes a row that is related to itself for a circular dependency, but sets the column.
      attributes[foreignKey.wireName] = target.key.type.toWire(key);
      continue;
    }
    const data =
      typeof link === 'string'
        ? identifier(relation, link, abilities)
        : link?.map((to) => identifier(relation, to, abilities));
    relationships[relation.name] = { data: data ?? null };
  }
  return { data: { type: model.collection, id, attributes, relationships } };
}
