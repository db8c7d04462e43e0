import { OPERATIONS, type Operation } from '../config/model-settings.ts';
import type { Config } from '../config/settings.ts';
import { StartupError } from '../errors.ts';
import { apisOf, assumedEndpoint, collectionPath, type Endpoint, type UsableEndpoint } from './apis.ts';
import { connectBase } from './bases.ts';
import { addCallables } from './callables.ts';
import { checkSettings } from './check-settings.ts';
import { addColumns, addSearch } from './columns.ts';
import { type Draft, type OpenModel, own, type Warn } from './draft.ts';
import type { DatamodelDocument, ModelEntry } from './format.ts';
import { type Column, type Graph, labelOf, lineageOf, type Model, relationsOf, type Way } from './graph.ts';
import { addKey, compositeKeyOf } from './model-key.ts';
import { resolveProxies } from './proxies.ts';
import { addRelations, connectRelations } from './relations.ts';

/** Builds the one model graph that everything else reads. What cannot be served is left out with a warning. */
export function buildGraph(
  document: DatamodelDocument,
  config: Config,
  endpoints: ReadonlyMap<string, Endpoint>,
  warn: Warn,
): Graph {
  checkSettings(document, config);
  const drafts = draftModels(document, config, endpoints, warn);
  if (drafts.length === 0)
    throw new StartupError('No model in the datamodel can be served; the warnings say why.');
  const models = new Map(drafts.map(({ model }) => [model.name, model]));
  const batch = config.direct ? document.server.batch : undefined;
  const graph = {
    models,
    batchPath: batch?.path,
    batchFeatures: batch?.features && new Set(batch.features),
    withheld: new Set([...document.models.keys()].filter((name) => !models.has(name))),
  };

  for (const draft of drafts) {
    draft.model.fields = new Map(draft.model.parent?.fields);
    draft.model.inputs = new Map(draft.model.parent?.inputs);
    addColumns(draft, warn);
    addKey(draft, warn);
    addRelations(draft, graph, warn);
    // Only the companion's RPC routes take a composite key.
    if (!draft.model.key.parts || document.server.companion !== undefined) addCallables(draft, models);
    refuseChangingInherited(draft);
  }
  for (const draft of drafts) connectRelations(draft);
  for (const draft of drafts) connectBase(draft, models);
  for (const draft of drafts) resolveProxies(draft, warn);
  for (const draft of drafts) addSearch(draft);
  for (const model of models.values()) freeze(model);
  return Object.freeze(graph);
}

function freeze(model: Model): void {
  const members = [...model.fields.values(), ...model.inputs.values(), ...model.methods.values()];
  const derived = relationsOf(model).flatMap(({ foreignKey, count }) => [foreignKey, count]);
  for (const part of [model, model.key, ...members, ...derived]) Object.freeze(part);
}

/** The usable models, without fields yet, and with every parent before its subclasses. */
function draftModels(
  document: DatamodelDocument,
  config: Config,
  endpoints: ReadonlyMap<string, Endpoint>,
  warn: Warn,
): Draft[] {
  const drafts = new Map<string, Draft>();
  const ancestries = [...document.models].map(([name, entry]) => ({
    name,
    entry,
    ancestry: ancestryOf(name, document, config),
  }));
  for (const { name, entry, ancestry } of ancestries.sort((a, b) => a.ancestry.length - b.ancestry.length)) {
    const settings = ancestry.map((ancestor) => own(config.models, ancestor) ?? {});
    const { hidden, operations = OPERATIONS, plural, identity, singleReads, urlKey } = settings[0] ?? {};
    if (hidden) continue;
    const keyColumns = compositeKeyOf(document, entry, settings[0]);
    const endpoint = whyUnusable(entry, keyColumns) ?? endpoints.get(name) ?? assumedEndpoint(entry);
    if ('unusableBecause' in endpoint) {
      warn(`${name} is left out: ${endpoint.unusableBecause}.`);
      continue;
    }
    const parent = ancestry.map((ancestor) => drafts.get(ancestor)?.model).find(Boolean);
    const readsSingly = singleReads ?? parent?.singleReads;
    const way = wayOf(document, entry, endpoint, config);
    const urlKeyName = urlKey ?? entry.url_key;
    // Over REST, the URL of a row with a composite key holds one column, and so may name several rows.
    const hasOwnUrl = typeof urlKeyName === 'string' || (urlKeyName === undefined && !keyColumns);
    const isAddressable = hasOwnUrl || way.transactional;
    const isOffered = (operation: Operation): boolean =>
      operations.includes(operation) && (isAddressable || operation === 'read' || operation === 'create');
    const model: OpenModel = {
      name,
      schemaName: settings[0]?.name,
      description: entry.description || undefined,
      ...endpoint.apis.read,
      apis: endpoint.apis,
      // A column points back at its model, so the key can only be set once the model exists.
      key: undefined as unknown as Column,
      urlKeyKnown: urlKeyName === undefined ? entry.hooks !== undefined : urlKeyName !== null,
      fields: new Map(),
      inputs: new Map(),
      unique: [],
      methods: new Map(),
      parent,
      descendants: [],
      identity: (identity ?? entry.polymorphic?.identity)?.toString(),
      allows: new Set(endpoint.allows.filter(isOffered)),
      updateVerb: endpoint.updateVerb,
      allowsLinkRemoval: entry.allow_delete_from_to_many_relationships,
      allowsLinkReplacement: entry.allow_to_many_replacement,
      way,
      postprocessor: settings[0]?.postprocessor ?? entry.hooks?.rewrites_rows,
      embeddedOnly: entry.embedded_only ?? false,
      trusted: !readsSingly && (config.trustEmbedded === 'all' || config.trustEmbedded.includes(name)),
      singleReads: readsSingly,
      plural,
      shapeKnown: document.server.companion !== undefined,
    };
    for (const ancestor of lineageOf(model).slice(1))
      drafts.get(ancestor.name)?.model.descendants.push(model);
    drafts.set(name, { model, entry, settings, keyColumns, timeZone: config.timeZone });
  }
  return [...drafts.values()];
}

function whyUnusable(entry: ModelEntry, keyColumns: readonly string[] | undefined): Endpoint | undefined {
  if (entry.composite_key && !keyColumns) {
    const fix = "Update the companion, or name them in the model's `key` setting";
    return { unusableBecause: `its key has several columns, and the datamodel does not say which. ${fix}` };
  }
  const unlisted = keyColumns?.find((name) => !Object.hasOwn(entry.attributes, name));
  if (unlisted) return { unusableBecause: `its key's column ${unlisted} is not among its attributes` };
  const leavesPrefix = apisOf(entry).some(({ path }) => /\/\.\.?(\/|$)/.test(path));
  return leavesPrefix ? { unusableBecause: 'its URL has a "." or ".." segment' } : undefined;
}

function wayOf(
  { server }: DatamodelDocument,
  entry: ModelEntry,
  { apis }: UsableEndpoint,
  config: Config,
): Way {
  const overRest = (why: string): Way => ({ reads: 'rest', transactional: false, why });
  if (server.companion === undefined) return overRest('the datamodel is not from a companion');
  if (!config.direct) return overRest('the setting `direct` is off');
  if (!server.batch || !entry.direct)
    return overRest(entry.direct?.why ?? 'the companion has no batch route');
  const { reads, writes, why, row_calls } = entry.direct;
  // The companion describes the first API, and reads as that one would.
  if (reads !== 'rest' && apis.read.path !== collectionPath(entry))
    return overRest(`it is read from ${apis.read.path}, which is not its first API`);
  return { reads, transactional: writes, why, rowCalls: row_calls };
}

/** The model's name, then those of its superclasses. */
function ancestryOf(name: string, document: DatamodelDocument, config: Config): string[] {
  const ancestry: string[] = [];
  let current: string | null | undefined = name;
  while (current && document.models.has(current)) {
    if (ancestry.includes(current))
      throw new StartupError(`The datamodel makes ${current} its own superclass.`);
    ancestry.push(current);
    current = own(config.models, current)?.parent ?? document.models.get(current)?.polymorphic?.parent;
  }
  return ancestry;
}

/** A subclass shares its parent's fields, so it cannot hide or rename one alone. */
function refuseChangingInherited({ model, settings }: Draft): void {
  for (const [fieldName, { hidden, name }] of Object.entries(settings[0]?.fields ?? {})) {
    const field = model.fields.get(fieldName);
    if (!field) continue;
    const change = hidden && !field.hidden ? 'hide' : name && name !== field.schemaName && 'name';
    if (change) {
      throw new StartupError(
        `${model.name} inherits ${labelOf(field)}, so ${change} it under models.${field.model.name}.`,
      );
    }
  }
}
