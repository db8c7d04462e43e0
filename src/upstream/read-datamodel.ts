import { unique } from '../collections.ts';
import { readJsonFile } from '../config/json-file.ts';
import { isUrl } from '../config/load.ts';
import type { Config } from '../config/settings.ts';
import { type DatamodelDocument, parseDatamodel } from '../datamodel/format.ts';
import { StartupError } from '../errors.ts';
import { dialectAt, readModelInfo } from './detect-dialect.ts';
import type { Probe } from './probe.ts';
import type { Reply } from './transport.ts';
import { applicationRoot, displayUrl } from './urls.ts';

const ROUTE = '/flask-restless-datamodel';

export async function readDatamodelFile(path: string): Promise<DatamodelDocument> {
  return parseDatamodel(await readJsonFile(path, 'datamodel file'), path);
}

export async function readDatamodel({ datamodel }: Config, probe: Probe): Promise<DatamodelDocument> {
  if (datamodel !== undefined && !isUrl(datamodel)) return readDatamodelFile(datamodel);
  if (datamodel !== undefined) {
    if (!URL.canParse(datamodel)) throw new StartupError('The --datamodel setting is not a valid URL.');
    return fromReply(datamodel, await probe.ask('GET', datamodel));
  }

  const upstream = displayUrl(probe.upstreamUrl).replace(/\/+$/, '');
  for (const url of unique([`${applicationRoot(upstream)}/api${ROUTE}`, upstream + ROUTE])) {
    const reply = await probe.ask('GET', url);
    // A front end's catch-all route answers with a page, and a JSON:API route with 406.
    const isAbsent = [404, 406].includes(reply.status) || (reply.status === 200 && reply.body === undefined);
    // Below a collection the path is taken for a key, which PostgreSQL may reject.
    if (isAbsent || (reply.status === 400 && (await isCollection(upstream, probe)))) continue;
    return fromReply(url, reply);
  }
  throw new StartupError(await whatToRunNext(upstream, probe));
}

async function isCollection(url: string, probe: Probe): Promise<boolean> {
  return new URL(url).pathname !== '/' && Boolean(await dialectAt(url, probe));
}

/** Names the collections where the server or the URL gives them away. */
async function whatToRunNext(upstream: string, probe: Probe): Promise<string> {
  const advice = (url: string, collections: string, ...notes: string[]): string =>
    [
      `${url} publishes no datamodel. To infer one from its rows, run:`,
      '',
      `  restless-graphql serve --upstream ${url} --collections ${collections}`,
      '',
      ...notes,
      'With the companion in the application, no flag is needed: `restless-graphql companion` prints it.',
    ].join('\n');

  const apiUrl = `${applicationRoot(upstream)}/api`;
  const modelInfo = (await readModelInfo(apiUrl, probe)) ?? (await readModelInfo(upstream, probe));
  // The names come from the server, and the command will be pasted into a shell.
  const listed = Object.keys(modelInfo ?? {}).filter((name) => /^[\w.-]+$/.test(name));
  if (listed.length > 0) return advice(upstream, listed.sort().join(','));

  const lastSlash = upstream.lastIndexOf('/');
  if (await isCollection(upstream, probe)) {
    const note = 'Add any collection that no relation leads to, after a comma.';
    return advice(upstream.slice(0, lastSlash), upstream.slice(lastSlash + 1), note);
  }
  const note = `For NAME, put what follows the prefix in a list's URL, as in ${apiUrl}/NAME. Separate several by commas.`;
  return advice(upstream, 'NAME', note);
}

function fromReply(url: string, { status, body }: Reply): DatamodelDocument {
  const source = `at ${displayUrl(url)}`;
  if (status === 200) return parseDatamodel(body, source);
  const wantsLogin = status < 400 || status === 401 || status === 403;
  const fix = wantsLogin
    ? 'Set RESTLESS_CLIENT_USERNAME and RESTLESS_CLIENT_PASSWORD, or RESTLESS_CLIENT_TOKEN, to credentials that may read it.'
    : "Check the address and the application's log, or pass --datamodel FILE.";
  throw new StartupError(`The datamodel ${source} answered HTTP ${status}. ${fix}`, {
    transient: status >= 500,
  });
}
