import { OPERATIONS, type Operation } from '../config/model-settings.ts';
import type { ApiEntry, ModelEntry } from './format.ts';
import type { Api, Model } from './graph.ts';

export interface UsableEndpoint extends Pick<Model, 'apis' | 'updateVerb'> {
  allows: readonly Operation[];
}

/** What the server says about a model's routes. */
export type Endpoint = UsableEndpoint | { unusableBecause: string };

export function collectionPath({ url_prefix, collection_name }: ApiEntry): string {
  const segments = `${url_prefix ?? ''}/${collection_name}`.split('/').filter((segment) => segment !== '');
  return segments.map((segment) => `/${encodeURIComponent(segment)}`).join('');
}

/** In the order of the `create_api` calls. */
export function apisOf(entry: ModelEntry): [Api, ...Api[]] {
  const toApi = (api: ApiEntry): Api => ({ collection: api.collection_name, path: collectionPath(api) });
  return [toApi(entry), ...(entry.other_apis ?? []).map(toApi)];
}

/** With no word from the server, a model that has an API is taken to allow everything there. */
export function assumedEndpoint(entry: ModelEntry): UsableEndpoint {
  const [api] = apisOf(entry);
  return {
    allows: entry.embedded_only ? [] : OPERATIONS,
    apis: { read: api, create: api, update: api, delete: api },
    updateVerb: 'PATCH',
  };
}
