import { type Draft, fieldSettings, methodSettings, own } from './draft.ts';
import { type MethodEntry, sortedEntries } from './format.ts';
import type { Method, Model, Parameter } from './graph.ts';
import { parseHint } from './hints.ts';

/** Adds what the RPC routes serve: properties and methods. */
export function addCallables(draft: Draft, models: ReadonlyMap<string, Model>): void {
  const { model, entry } = draft;
  for (const [name, settable] of sortedEntries(entry.properties)) {
    if (model.fields.has(name)) continue;
    const { hidden = false, hint, writable = true, name: schemaName } = fieldSettings(draft, name);
    const details = own(entry.property_details, name);
    model.fields.set(name, {
      kind: 'property',
      name,
      schemaName,
      model,
      description: details?.description || undefined,
      hidden,
      settable: settable && writable,
      hint: parseHint(hint ?? details?.type, models),
    });
  }
  for (const [name, method] of sortedEntries(entry.methods)) {
    model.methods.set(name, buildMethod(draft, name, method, models));
  }
}

function buildMethod(
  draft: Draft,
  name: string,
  entry: MethodEntry,
  models: ReadonlyMap<string, Model>,
): Method {
  const settings = methodSettings(draft, name);
  const keywordOnly = settings.keywordOnly ?? entry.keyword_only ?? [];
  const passingOf = (parameter: string): Parameter['passing'] => {
    if (keywordOnly.includes(parameter)) return 'keyword';
    return entry.positional_only?.includes(parameter) ? 'position' : 'either';
  };
  return {
    name,
    model: draft.model,
    description: entry.description || undefined,
    hidden: settings.hidden ?? false,
    parameters: [...entry.args, ...entry.kwargs].map((parameter) => ({
      name: parameter,
      required: entry.args.includes(parameter),
      passing: passingOf(parameter),
      hint: parseHint(own(settings.args, parameter) ?? own(entry.types, parameter), models),
    })),
    takesExtraArgs: Boolean(entry.argsvar),
    takesExtraKwargs: Boolean(entry.kwargsvar),
    returns: parseHint(settings.returns ?? entry.returns, models),
  };
}
