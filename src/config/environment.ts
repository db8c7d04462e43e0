import { z } from 'zod';
import type { JsonObject } from '../json.ts';
import { limitSettings } from './limits.ts';
import { didYouMean, unwrap } from './problems.ts';
import { fileSettings } from './settings.ts';
import { asNumber } from './spelling.ts';

export type Environment = Readonly<Record<string, string | undefined>>;

const PREFIX = 'RESTLESS_GRAPHQL_';
export const CONFIG_VARIABLE = `${PREFIX}CONFIG`;

const { $schema: _schema, limits: _limits, models: _models, ...flatSettings } = fileSettings.shape;

const BOOLEANS = new Map([
  ...['true', '1', 'yes', 'on'].map((text) => [text, true] as const),
  ...['false', '0', 'no', 'off'].map((text) => [text, false] as const),
]);

function variableFor(setting: string): string {
  return PREFIX + setting.replace(/[A-Z]/g, '_$&').replace('.', '_').toUpperCase();
}

/** Turns the text of a flag or variable into the setting's type. Text that does not fit is left for validation. */
function fromText(schema: z.core.$ZodType, text: string): unknown {
  const type = unwrap(schema);
  if (type instanceof z.ZodNumber) return asNumber(type, text);
  if (type instanceof z.ZodBoolean) return BOOLEANS.get(text.toLowerCase()) ?? text;
  if (type instanceof z.ZodArray || (type instanceof z.ZodUnion && text !== 'all')) return splitList(text);
  return text;
}

function splitList(text: string): string[] {
  return text
    .split(',')
    .map((item) => item.trim())
    .filter((item) => item !== '');
}

function collect(shape: z.ZodRawShape, textOf: (setting: string) => string | undefined): JsonObject {
  const values: JsonObject = {};
  for (const [setting, schema] of Object.entries(shape)) {
    const text = textOf(setting);
    if (text !== undefined) values[setting] = fromText(schema, text);
  }
  return values;
}

export function settingsFromFlags(flags: Environment): JsonObject {
  return collect(flatSettings, (setting) => flags[setting.replace(/[A-Z]/g, '-$&').toLowerCase()]);
}

export function settingsFromEnvironment(environment: Environment): JsonObject {
  const textOf = (setting: string): string | undefined => {
    const text = environment[variableFor(setting)]?.trim();
    // Kubernetes sets RESTLESS_GRAPHQL_PORT=tcp://… when a Service is named restless-graphql.
    return text === '' || text?.startsWith('tcp://') ? undefined : text;
  };
  return {
    ...collect(flatSettings, textOf),
    limits: collect(limitSettings.shape, (name) => textOf(`limits.${name}`)),
  };
}

/** Warnings for variables that look like ours and name no setting. */
export function unknownVariables(environment: Environment): string[] {
  const limits = Object.keys(limitSettings.shape).map((name) => `limits.${name}`);
  const known = [CONFIG_VARIABLE, ...[...Object.keys(flatSettings), ...limits].map(variableFor)];
  const suffixes = known.map((name) => name.slice(PREFIX.length));
  return Object.keys(environment)
    .filter((name) => name.startsWith(PREFIX) && !known.includes(name) && !/_(SERVICE|PORT_\d+)_/.test(name))
    .map((name) => `${name} is not a setting.${didYouMean(name.slice(PREFIX.length), suffixes)}`);
}
