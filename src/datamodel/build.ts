import { OPERATIONS, type Operation } from '../config/model-settings.ts';
import type { Config } from '../config/settings.ts';
import { StartupError } from '../errors.ts';
import { addCallables } from './callables.ts';
import { checkSettings } from './check-settings.ts';
import { addColumns } from './columns.ts';
import { type Draft, own, type Warn } from './draft.ts';
import type { DatamodelDocument, ModelEntry } from './format.ts';
import { type Column, type Graph, labelOf, lineageOf, type Model, sameSpelling } from './graph.ts';
import { resolveProxies } from './proxies.ts';
import { addRelations, connectRelations } from './relations.ts';

/** What the server says about a model's routes. */
export type Endpoint =
  { allows: readonly Operation[]; updateVerb: Model['updateVerb'] } | { unusableBecause: string };

export const OPEN_ENDPOINT: Endpoint = { allows: OPERATIONS, updateVerb: 'PATCH' };

export function collectionPath({ url_prefix, collection_name }: ModelEntry): string {
  const segments = `${url_prefix ?? ''}/${collection_name}`.split('/').filter((segment) => segment !== '');
  return segments.map((segment) => `/${encodeURIComponent(segment)}`).join('');
}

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
  const graph = {
    models,
    withheld: new Set([...document.models.keys()].filter((name) => !models.has(name))),
  };

  for (const draft of drafts) {
    draft.model.fields = new Map(draft.model.parent?.fields);
    addColumns(draft, warn);
    addRelations(draft, graph, warn);
    addCallables(draft, models);
    refuseHidingInherited(draft);
  }
  for (const draft of drafts) connectRelations(draft);
  for (const draft of drafts) resolveProxies(draft, warn);
  return graph;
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
    const { hidden, operations = OPERATIONS, plural, identity, singleReads } = settings[0] ?? {};
    if (hidden) continue;
    const endpoint = whyUnusable(document, entry, hidden === false) ?? endpoints.get(name) ?? OPEN_ENDPOINT;
    if ('unusableBecause' in endpoint) {
      warn(`${name} is left out: ${endpoint.unusableBecause}.`);
      continue;
    }
    const parent = ancestry.map((ancestor) => drafts.get(ancestor)?.model).find(Boolean);
    const readsSingly = singleReads ?? parent?.singleReads ?? false;
    const model: Model = {
      name,
      description: entry.description || undefined,
      collection: entry.collection_name,
      path: collectionPath(entry),
      // A column points back at its model, so the key can only be set once the model exists.
      key: undefined as unknown as Column,
      fields: new Map(),
      methods: new Map(),
      parent,
      descendants: [],
      identity: (identity ?? entry.polymorphic?.identity)?.toString(),
      allows: new Set(endpoint.allows.filter((operation) => operations.includes(operation))),
      updateVerb: endpoint.updateVerb,
      allowsLinkRemoval: entry.allow_delete_from_to_many_relationships,
      allowsLinkReplacement: entry.allow_to_many_replacement,
      trusted: !readsSingly && (config.trustEmbedded === 'all' || config.trustEmbedded.includes(name)),
      singleReads: readsSingly,
      plural,
      shapeKnown: document.server.companion !== undefined,
    };
    for (const ancestor of lineageOf(model).slice(1)) ancestor.descendants.push(model);
    drafts.set(name, { model, entry, settings });
  }
  return [...drafts.values()];
}

function whyUnusable(
  document: DatamodelDocument,
  entry: ModelEntry,
  isInsistedOn: boolean,
): Endpoint | undefined {
  if (entry.composite_key) return { unusableBecause: 'its key has several columns' };
  if (!isInsistedOn && document.server.companion === undefined && looksLikeLinkTable(document, entry)) {
    return {
      unusableBecause:
        'its key seems to have several columns. If it has one, set `hidden: false` for the model',
    };
  }
  const leavesPrefix = /\/\.\.?(\/|$)/.test(collectionPath(entry));
  return leavesPrefix ? { unusableBecause: 'its URL has a "." or ".." segment' } : undefined;
}

/** One of two or more foreign keys is named as the key, though many rows can share it. */
function looksLikeLinkTable({ models }: DatamodelDocument, { relations, pk_name }: ModelEntry): boolean {
  const toOne = Object.values(relations).filter(({ local_column }) => local_column);
  const byKey = toOne.find(({ local_column }) => sameSpelling(local_column ?? '', pk_name));
  const inverse = byKey && own(models.get(byKey.foreign_model)?.relations, byKey.backref ?? '');
  return toOne.length > 1 && inverse?.relation_type === 'ONETOMANY';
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

function refuseHidingInherited({ model, settings }: Draft): void {
  for (const [name, { hidden }] of Object.entries(settings[0]?.fields ?? {})) {
    const field = model.fields.get(name);
    if (hidden && field && !field.hidden) {
      throw new StartupError(
        `${model.name} inherits ${labelOf(field)}, so hide it under models.${field.model.name}.`,
      );
    }
  }
}
