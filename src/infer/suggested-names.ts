import type { Config } from '../config/settings.ts';
import { type Field, familyOf, type Graph, type Model } from '../datamodel/graph.ts';
import { camelCase, losesLetters, transliterate, validName } from '../schema/names/inflection.ts';
import { singularName } from './naming.ts';

/** A value for `models.<model>.name`, or for `models.<model>.fields.<field>.name`. */
export interface SuggestedName {
  model: string;
  field?: string;
  name: string;
}

/** Transliterations for the names that GraphQL's alphabet would make `_` or `groE`. None takes another's name. */
export function suggestedNames(graph: Graph, naming: Config['naming'] = 'camelCase'): SuggestedName[] {
  const spell = naming === 'preserve' ? validName : camelCase;
  const models = [...graph.models.values()];
  const given = new Map<Model | Field, string>();
  const nameOf = (part: Model | Field): string =>
    part.schemaName ?? given.get(part) ?? ('kind' in part ? spell : validName)(part.name);
  const suggest = (part: Model | Field, wanted: string | undefined, rivals: readonly (Model | Field)[]) => {
    if (wanted === undefined || part.schemaName) return [];
    const taken = new Set(rivals.filter((rival) => rival !== part).map(nameOf));
    let name = wanted;
    for (let number = 2; taken.has(name); number++) name = `${wanted}${number}`;
    given.set(part, name);
    return [name];
  };

  return models.flatMap((model) => [
    ...suggest(model, latinNameOf(model), models).map((name) => ({ model: model.name, name })),
    ...membersOf(model)
      .filter((field) => field.model === model && losesLetters(field.name))
      .flatMap((field) =>
        suggest(field, spell(transliterate(field.name)), familyOf(model).flatMap(membersOf)).map((name) => ({
          model: model.name,
          field: field.name,
          name,
        })),
      ),
  ]);
}

/** An inferred model is named after its collection, and has lost its letters already. */
function latinNameOf({ name, collection }: Model): string | undefined {
  if (losesLetters(name)) return validName(transliterate(name));
  const isInferred = losesLetters(collection) && name.startsWith(singularName(collection));
  return isInferred ? singularName(transliterate(collection)) : undefined;
}

function membersOf({ fields, inputs }: Model): Field[] {
  return [...fields.values(), ...inputs.values()].filter(({ hidden }) => !hidden);
}
