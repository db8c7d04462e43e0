import { didYouMean } from '../config/problems.ts';
import type { Config } from '../config/settings.ts';
import { StartupError } from '../errors.ts';
import { apisOf } from './apis.ts';
import { own } from './draft.ts';
import type { DatamodelDocument } from './format.ts';

/** Refuses settings that name nothing: a misspelt `hidden` field would otherwise stay exposed. */
export function checkSettings({ models }: DatamodelDocument, config: Config): void {
  const problems: string[] = [];
  const expectKnown = (where: string, name: string, known: readonly string[]): void => {
    if (!known.includes(name))
      problems.push(`${where}: the datamodel has no "${name}".${didYouMean(name, known)}`);
  };
  const modelNames = [...models.keys()];

  if (config.trustEmbedded !== 'all') {
    for (const name of config.trustEmbedded) expectKnown('trustEmbedded', name, modelNames);
  }
  for (const [name, { fields = {}, methods = {}, parent, key = [], api }] of Object.entries(config.models)) {
    expectKnown('models', name, modelNames);
    const entry = models.get(name);
    if (!entry) continue;
    if (parent) expectKnown(`models.${name}.parent`, parent, modelNames);
    for (const column of key) expectKnown(`models.${name}.key`, column, Object.keys(entry.attributes));
    if (api)
      expectKnown(
        `models.${name}.api`,
        api,
        apisOf(entry).map(({ path }) => path),
      );

    const fieldNames = Object.keys({
      ...entry.attributes,
      ...entry.relations,
      ...entry.properties,
      ...entry.inputs,
    }).concat(entry.left_out ?? []);
    for (const [field, { type }] of Object.entries(fields)) {
      if (!type) expectKnown(`models.${name}.fields`, field, fieldNames);
    }
    for (const [method, { args = {}, keywordOnly = [] }] of Object.entries(methods)) {
      expectKnown(`models.${name}.methods`, method, Object.keys(entry.methods));
      const signature = own(entry.methods, method);
      if (!signature) continue;
      for (const parameter of [...Object.keys(args), ...keywordOnly]) {
        expectKnown(`models.${name}.methods.${method}`, parameter, [...signature.args, ...signature.kwargs]);
      }
    }
  }
  if (problems.length > 0) {
    throw new StartupError(`The configuration does not fit the datamodel:\n  ${problems.join('\n  ')}`);
  }
}
