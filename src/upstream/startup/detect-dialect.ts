import type { Config } from '../../config/settings.ts';
import { collectionPath } from '../../datamodel/apis.ts';
import type { DatamodelDocument } from '../../datamodel/format.ts';
import { StartupError } from '../../errors.ts';
import { asObject, isJsonObject, type JsonObject } from '../../json.ts';
import { classic } from '../dialects/classic.ts';
import type { Dialect } from '../dialects/dialect.ts';
import { earlyClassic } from '../dialects/early.ts';
import { JSON_API, jsonApiBeta, jsonApiFirstBeta, jsonApiNg } from '../dialects/jsonapi.ts';
import type { Reply } from '../http/transport.ts';
import { encodeJsonParameter } from '../http/urls.ts';
import type { Probe } from './probe.ts';

const MOST_PROBES = 20;
const MOST_SEARCHES = 5;
/** It also keeps a cache in the application from storing a refusal under the collection's own URL. */
const BROKEN_QUERY = '?q=%7B';
const UNSERVED_TYPE = 'application/x-restless-graphql-probe';

export async function detectDialect(
  config: Config,
  document: DatamodelDocument,
  root: string,
  probe: Probe,
): Promise<Dialect> {
  const paths = [...document.models.values()].map(collectionPath);
  if (config.dialect === 'early') return earlyClassic;
  const name =
    config.dialect === 'auto' ? await detectName(config, document, root, paths, probe) : config.dialect;
  if (name === 'classic') return classicLineOf(document, root, probe);
  const prefix = paths[0]?.replace(/\/[^/]*$/, '') ?? '';
  if (await readModelInfo(root + prefix, probe)) return jsonApiBeta;
  // The betas give an error's status as a number, and NG as a string.
  const { errors } = asObject((await probe.ask('GET', root + paths[0] + BROKEN_QUERY, UNSERVED_TYPE)).body);
  return Array.isArray(errors) && typeof asObject(errors[0]).status === 'number'
    ? jsonApiFirstBeta
    : jsonApiNg;
}

/** No version says which it is, so two searches that match no row tell them apart. Unanswered, it is taken for 0.17. */
async function classicLineOf(
  { server, models }: DatamodelDocument,
  root: string,
  probe: Probe,
): Promise<Dialect> {
  // flask-restless-datamodel runs on 0.17 alone.
  if (server.server_version !== undefined && server.companion === undefined) return classic;
  for (const entry of [...models.values()]
    .filter(({ embedded_only }) => !embedded_only)
    .slice(0, MOST_SEARCHES)) {
    const search = (query: object): Promise<Reply> =>
      probe.peek(`${root}${collectionPath(entry)}?q=${encodeJsonParameter(query)}`);
    const nothing = { name: entry.pk_name, op: 'is_null' };
    const nested = await search({ filters: [{ and: [nothing] }] });
    if (nested.status === 200) return classic;
    if (asObject(nested.body).message !== 'Unable to construct query') continue;
    const { status, body } = await search({ filters: [nothing], single: true });
    if (asObject(body).message !== 'No result found') continue;
    if (status === 404) return earlyClassic;
    throw new StartupError(
      `${root} runs Flask-Restless 0.12 or older. The gateway needs 0.13 or later, so upgrade Flask-Restless in the application.`,
    );
  }
  return classic;
}

/** The list of collections that only the last 1.0 beta serves. */
export async function readModelInfo(apiUrl: string, probe: Probe): Promise<JsonObject | undefined> {
  const { body } = await probe.ask('GET', apiUrl, JSON_API);
  const { modelinfo } = asObject(asObject(body).meta);
  return isJsonObject(modelinfo) ? modelinfo : undefined;
}

/**
 * Sends a request that each dialect turns down in its own way before any preprocessor runs: JSON:API
 * for the media type, and 0.17 for the broken query. So this needs no access, and reads no row.
 */
export async function dialectAt(collectionUrl: string, probe: Probe): Promise<Dialect['name'] | undefined> {
  const { status, body } = await probe.ask('GET', collectionUrl + BROKEN_QUERY, UNSERVED_TYPE);
  const { errors, message } = asObject(body);
  if (status === 406 && Array.isArray(errors)) return 'jsonapi';
  return status === 400 && message === 'Unable to decode data' ? 'classic' : undefined;
}

async function detectName(
  config: Config,
  { server }: DatamodelDocument,
  root: string,
  paths: readonly string[],
  probe: Probe,
): Promise<Dialect['name']> {
  // A file may be from another server, but a live companion knows. The probe makes 0.17 log a traceback.
  if (config.datamodel === undefined && server.companion !== undefined && server.dialect)
    return server.dialect;
  for (const path of paths.slice(0, MOST_PROBES)) {
    const name = await dialectAt(root + path, probe);
    if (name) return name;
  }
  if (server.dialect) return server.dialect;
  // Without the companion, only 0.17 can publish a datamodel.
  if (config.datamodel === undefined) return 'classic';
  throw new StartupError(
    `Cannot tell which dialect ${root} speaks: no collection answered as Flask-Restless does. ` +
      'Check --upstream; if the whole application needs a login, pass --dialect classic or --dialect jsonapi.',
  );
}
