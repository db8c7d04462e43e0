import { unique } from '../../collections.ts';
import { OPERATIONS, type Operation } from '../../config/model-settings.ts';
import type { Config } from '../../config/settings.ts';
import { apisOf, assumedEndpoint, type Endpoint, type UsableEndpoint } from '../../datamodel/apis.ts';
import { own, type Warn } from '../../datamodel/draft.ts';
import type { DatamodelDocument, ModelEntry } from '../../datamodel/format.ts';
import { type Api, sameSpelling } from '../../datamodel/graph.ts';
import { asObject } from '../../json.ts';
import type { Dialect } from '../dialects/dialect.ts';
import type { Reply } from '../http/transport.ts';
import type { Probe } from './probe.ts';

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
  const routesAt = async (api: Api): Promise<Routes> => {
    const url = root + api.path;
    const [collection, row] = await Promise.all([
      probe.ask('OPTIONS', url),
      probe.ask('OPTIONS', `${url}/1`),
    ]);
    return { api, collection, row };
  };
  const learn = async (name: string, entry: ModelEntry): Promise<Endpoint> => {
    if (entry.embedded_only) return assumedEndpoint(entry);
    const apis = apisOf(entry);
    const found = (await Promise.all(apis.map(routesAt))).filter(
      ({ collection }) => collection.status !== 404,
    );
    if (found.length === 0) return { unusableBecause: `the server has no route ${apis[0].path}` };
    const url = root + apis[0].path;
    if (!dialect.abilities.sparseFields && !(await rowsCarryKey(config, name, entry, url, probe))) {
      const fix = `If the key is a renamed column, set models.${name}.fields.<column>.wireName to "${entry.pk_name}"`;
      return { unusableBecause: `its key ${entry.pk_name} is not among its attributes. ${fix}` };
    }
    if (found.every(({ collection }) => collection.allow === null)) {
      silent.push(name);
      return assumedEndpoint(entry);
    }
    const preferred = own(config.models, name)?.api;
    found.sort((left, right) => Number(right.api.path === preferred) - Number(left.api.path === preferred));
    const readable = unique(found.filter(SERVES.read).map(({ api }) => api.path));
    if (readable.length > 1 && preferred === undefined) {
      warn(
        `${name} can be read at ${readable.join(' and ')}. The first is used; models.${name}.api chooses another.`,
      );
    }
    return endpointFrom(found, apis[0]);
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

interface Routes {
  api: Api;
  collection: Reply;
  row: Reply;
}

function allows({ allow }: Reply, method: string): boolean {
  return allow?.split(/\s*,\s*/).includes(method) ?? false;
}

const SERVES: Record<Operation, (routes: Routes) => boolean> = {
  read: ({ collection }) => allows(collection, 'GET'),
  create: ({ collection }) => allows(collection, 'POST'),
  update: ({ row }) => allows(row, 'PATCH') || allows(row, 'PUT'),
  delete: ({ row }) => allows(row, 'DELETE'),
};

/** Each operation goes to the first API that has it. */
function endpointFrom(found: readonly Routes[], fallback: Api): UsableEndpoint {
  const apiFor = (operation: Operation): Api => found.find(SERVES[operation])?.api ?? fallback;
  const updates = found.find(SERVES.update);
  return {
    allows: OPERATIONS.filter((operation) => found.some(SERVES[operation])),
    apis: {
      read: apiFor('read'),
      create: apiFor('create'),
      update: apiFor('update'),
      delete: apiFor('delete'),
    },
    updateVerb: updates && allows(updates.row, 'PATCH') ? 'PATCH' : 'PUT',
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
