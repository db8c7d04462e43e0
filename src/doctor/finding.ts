import type { Field, Model } from '../datamodel/graph.ts';

export interface Finding {
  /** A problem makes some query fail or go wrong. A note is something that the gateway copes with. */
  level: 'problem' | 'note';
  /** A model, or one of its fields. */
  subject: string;
  what: string;
  fix: string;
  /** The fix as a setting, where there is no doubt about it. */
  setting?: Setting;
}

export interface Setting {
  /** From the top of the config file. */
  path: readonly string[];
  value: string | number | boolean;
}

export function modelSetting({ name }: Model, key: string, value: Setting['value']): Setting {
  return { path: ['models', name, key], value };
}

export function fieldSetting({ model, name }: Field, key: string, value: Setting['value']): Setting {
  return { path: ['models', model.name, 'fields', name, key], value };
}

export function problem(subject: string, what: string, fix: string, setting?: Setting): Finding {
  return { level: 'problem', subject, what, fix, setting };
}

export function note(subject: string, what: string, fix: string, setting?: Setting): Finding {
  return { level: 'note', subject, what, fix, setting };
}

export function listOf(names: Iterable<string>): string {
  return new Intl.ListFormat('en').format(names);
}
