import type { Operation } from '../config/model-settings.ts';
import type { Config } from '../config/settings.ts';
import { collectionPath, type Endpoint, OPEN_ENDPOINT } from '../datamodel/build.ts';
import { own, type Warn } from '../datamodel/draft.ts';
import type { DatamodelDocument, ModelEntry } from '../datamodel/format.ts';
import { sameSpelling } from '../datamodel/graph.ts';
import { asObject } from '../json.ts';
import type { Dialect } from './dialect.ts';
import type { Probe } from './probe.ts';
import type { Reply } from './transport.ts';

/** Asks each model's routes which methods they allow. */
export async function learnEndpoints(
  config: Config,
  document: DatamodelDocument,
  root: string,
  dialect: Dialect,
  probe: Probe,
  warn: Warn,
): Promise<Map<string, Endpoint>> {
  const silent: string[] = [];
  const learn = async (name: string, entry: ModelEntry): Promise<Endpoint> => {
    const url = root + collectionPath(entry);
    const [collection, row] = await Promise.all([
      probe.ask('OPTIONS', url),
      probe.ask('OPTIONS', `${url}/1`),
    ]);
    if (collection.status === 404)
      return { unusableBecause: `the server has no route ${collectionPath(entry)}` };
    if (!dialect.abilities.sparseFields && !(await rowsCarryKey(config, name, entry, url, probe))) {
      const fix = `If the key is a renamed column, set models.${name}.fields.<column>.wireName to "${entry.pk_name}"`;
      return { unusableBecause: `its key ${entry.pk_name} is not among its attributes. ${fix}` };
    }
    if (collection.allow !== null) return endpointFrom(collection, row);
    silent.push(name);
    return OPEN_ENDPOINT;
  };
  const wanted = [...document.models].filter(([name]) => !own(config.models, name)?.hidden);
  const endpoints = await Promise.all(
    wanted.map(async ([name, entry]) => [name, await learn(name, entry)] as const),
  );
  if (silent.length > 0) {
    const fix = 'Narrow them with models.<Model>.operations';
    warn(
      `OPTIONS did not list the methods of ${silent.sort().join(', ')}, so all operations are offered. ${fix}.`,
    );
  }
  return new Map(endpoints);
}

function endpointFrom(collection: Reply, row: Reply): Endpoint {
  const allows = (reply: Reply, method: string): boolean =>
    reply.allow?.split(/\s*,\s*/).includes(method) ?? false;
  const operations: [Operation, boolean][] = [
    ['read', allows(collection, 'GET')],
    ['create', allows(collection, 'POST')],
    ['update', allows(row, 'PATCH') || allows(row, 'PUT')],
    ['delete', allows(row, 'DELETE')],
  ];
  return {
    allows: operations.filter(([, allowed]) => allowed).map(([operation]) => operation),
    updateVerb: allows(row, 'PATCH') ? 'PATCH' : 'PUT',
  };
}

/** A key that the datamodel does not list is hidden, or is a renamed column. Only a row can tell which. */
async function rowsCarryKey(
  config: Config,
  name: string,
  entry: ModelEntry,
  url: string,
  probe: Probe,
): Promise<boolean> {
  const mapped = Object.values(own(config.models, name)?.fields ?? {}).map(({ wireName }) => wireName ?? '');
  if ([...Object.keys(entry.attributes), ...mapped].some((known) => sameSpelling(known, entry.pk_name)))
    return true;
  const { objects } = asObject((await probe.ask('GET', `${url}?results_per_page=1`)).body);
  return Array.isArray(objects) && entry.pk_name in asObject(objects[0]);
}
