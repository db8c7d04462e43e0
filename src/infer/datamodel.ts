import { didYouMean } from '../config/problems.ts';
import { type ModelEntry, type RelationEntry, sortedEntries } from '../datamodel/format.ts';
import { StartupError } from '../errors.ts';
import type { JsonObject } from '../json.ts';
import type { Probe } from '../upstream/probe.ts';
import { cardinalityOf } from './cardinality.ts';
import { type InferredColumn, inferColumns } from './columns.ts';
import { crawl } from './crawl.ts';
import { openDirectory } from './directory.ts';
import { findInverses } from './inverses.ts';
import { hasRepeatedIds } from './keys.ts';
import { identifyModels, type SampledModel, selfAndAncestors } from './models.ts';
import { type InferredRelation, inferRelations } from './relations.ts';
import type { Warnings } from './warnings.ts';

/** Everything that the samples have shown. */
interface Inference {
  columns: ReadonlyMap<SampledModel, readonly InferredColumn[]>;
  relations: readonly InferredRelation[];
  inverses: ReadonlyMap<InferredRelation, InferredRelation>;
  warnings: Warnings;
}

/** A datamodel for the given collections and all that they lead to; with none given, for all that the server lists. */
export async function inferDatamodel(
  probe: Probe,
  starts: readonly string[],
  warnings: Warnings,
): Promise<JsonObject> {
  const directory = await openDirectory(probe, starts);
  const samples = await crawl(directory, starts.length > 0 ? starts : directory.listed, warnings);
  const models = await identifyModels(samples, warnings);
  if (models.length === 0) {
    const hint = starts.map((start) =>
      directory.listed.includes(start) ? '' : didYouMean(start, directory.listed),
    );
    throw new StartupError(
      `No collection could be read. Check --upstream and --collections.${hint.join('')}`,
    );
  }

  const relations = (
    await Promise.all(models.map((model) => inferRelations(model, models, warnings)))
  ).flat();
  const columns = new Map(
    await Promise.all(
      models.map(async (model) => [model, await inferColumns(model, relations, warnings)] as const),
    ),
  );
  const inference = { columns, relations, inverses: await findInverses(relations, warnings), warnings };
  const entries = Object.fromEntries(models.map((model) => [model.name, modelEntry(model, inference)]));
  return { FlaskRestlessDatamodel: { dialect: 'jsonapi' }, ...Object.fromEntries(sortedEntries(entries)) };
}

/** A subclass lists only what it adds, which is all that the gateway reads of its entry. */
function modelEntry(model: SampledModel, inference: Inference): ModelEntry {
  const columns = inference.columns.get(model) ?? [];
  const relations = inference.relations.filter(({ owner }) => owner === model);
  const foreignKeys = relations.flatMap(({ localColumn, remoteColumn, target }) =>
    localColumn ? [[localColumn, typeOf(target, remoteColumn ?? target.key, inference)] as const] : [],
  );
  const added = columns.filter(({ isStored }) => !isStored);
  const details = added.map(({ name }) => [name, { read_only: true, queryable: false }] as const);
  return {
    pk_name: model.key,
    collection_name: model.collection.name,
    url_prefix: model.collection.prefix,
    attributes: Object.fromEntries([
      ...columns.map(({ name, type }) => [name, type] as const),
      ...foreignKeys,
    ]),
    relations: Object.fromEntries(
      relations.map((relation) => [relation.name, relationEntry(relation, inference)]),
    ),
    properties: {},
    methods: {},
    polymorphic: model.parent && { parent: model.parent.name },
    attribute_details: details.length > 0 ? Object.fromEntries(details) : undefined,
    composite_key: hasRepeatedIds(model) || undefined,
  };
}

function relationEntry(relation: InferredRelation, { inverses, warnings }: Inference): RelationEntry {
  const inverse = inverses.get(relation);
  return {
    foreign_model: relation.target.name,
    relation_type: cardinalityOf(relation, inverse, warnings),
    backref: inverse?.name,
    local_column: relation.localColumn,
    remote_column: relation.remoteColumn,
  };
}

function typeOf(model: SampledModel, column: string, { columns }: Inference): string {
  const all = selfAndAncestors(model).flatMap((member) => columns.get(member) ?? []);
  return all.find(({ name }) => name === column)?.type ?? 'unknown';
}
