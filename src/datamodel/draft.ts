import type { FieldSettings, MethodSettings, ModelSettings } from '../config/model-settings.ts';
import type { ModelEntry } from './format.ts';
import type { Column, Field, Method, Model } from './graph.ts';

export type Warn = (message: string) => void;

type Writable<Part> = { -readonly [Name in keyof Part]: Part[Name] };

export interface OpenModel extends Writable<Model> {
  fields: Map<string, Field>;
  inputs: Map<string, Column>;
  methods: Map<string, Method>;
  descendants: Model[];
}

/** Fills in a part of the graph that points at parts made after it. It throws once the graph is frozen. */
export function amend<Part extends Field>(part: Part, changes: Partial<Part>): void {
  Object.assign(part, changes);
}

/** A model while it is being built, with what it is built from. */
export interface Draft {
  model: OpenModel;
  entry: ModelEntry;
  /** The settings of the model and then of its superclasses: what hides a parent's field hides the child's. */
  settings: readonly ModelSettings[];
  /** The names of the key's columns, if it has several. */
  keyColumns: readonly string[] | undefined;
  timeZone: string | undefined;
}

export function fieldSettings({ settings }: Draft, name: string): FieldSettings {
  return Object.assign({}, ...settings.map(({ fields }) => own(fields, name)).reverse());
}

export function methodSettings({ settings }: Draft, name: string): MethodSettings {
  return Object.assign({}, ...settings.map(({ methods }) => own(methods, name)).reverse());
}

/** A record's own entry: names come from users, and one may be `constructor`. */
export function own<Value>(
  record: Readonly<Record<string, Value>> | undefined,
  name: string,
): Value | undefined {
  return record && Object.hasOwn(record, name) ? record[name] : undefined;
}
