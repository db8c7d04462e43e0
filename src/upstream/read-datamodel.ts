import { unique } from '../collections.ts';
import { readJsonFile } from '../config/json-file.ts';
import { isUrl } from '../config/load.ts';
import type { Config } from '../config/settings.ts';
import { type DatamodelDocument, parseDatamodel } from '../datamodel/format.ts';
import { StartupError } from '../errors.ts';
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
    if (reply.status !== 404) return fromReply(url, reply);
  }
  throw new StartupError(
    [
      `${upstream} publishes no datamodel at /api${ROUTE}.`,
      'On a JSON:API server (Flask-Restless-NG or 1.0), make one, naming one or more of its collections:',
      `  restless-graphql infer --upstream ${upstream} --collections NAME > datamodel.json`,
      `  restless-graphql serve --upstream ${upstream} --datamodel datamodel.json`,
      'Or add the companion to the application: `restless-graphql companion` prints it.',
      'On Flask-Restless 0.17, add flask-restless-datamodel to the application.',
    ].join('\n'),
  );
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
