import { unescape as unescapeSegment } from 'node:querystring';
import { unique } from '../../collections.ts';
import { readJsonFile } from '../../config/json-file.ts';
import { isUrl } from '../../config/load.ts';
import type { Config } from '../../config/settings.ts';
import { collectionPath } from '../../datamodel/apis.ts';
import { type DatamodelDocument, parseDatamodel } from '../../datamodel/format.ts';
import { StartupError } from '../../errors.ts';
import type { Reply } from '../http/transport.ts';
import {
  ancestorsOf,
  applicationRoot,
  DATAMODEL_ROUTE,
  displayUrl,
  likelyRoot,
  USUAL_PREFIXES,
} from '../http/urls.ts';
import { dialectAt, readModelInfo } from './detect-dialect.ts';
import type { Probe } from './probe.ts';

/** What a pasted URL leads to. */
export interface Location {
  /** The URL without its query, and without a collection and what follows that. */
  base: string;
  /** The collection that it names, or names a row of. */
  collection?: string;
}

/** The application publishes no datamodel. */
export class NoDatamodel extends StartupError {
  /** Those that the server lists by itself. */
  readonly collections: readonly string[];

  constructor(url: string, collections: readonly string[]) {
    const example = `${url === likelyRoot(url) ? `${url}/api` : url}/NAME`;
    super(
      [
        `${url} publishes no datamodel. To infer one from its rows, run:`,
        '',
        `  restless-graphql serve --upstream ${url} --collections ${collections.join(',') || 'NAME'}`,
        '',
        ...(collections.length > 0
          ? []
          : [
              `For NAME, put what follows the prefix in a list's URL, as in ${example}. Separate several by commas.`,
            ]),
        'With the companion in the application, no flag is needed: `restless-graphql companion` prints it.',
      ].join('\n'),
    );
    this.collections = collections;
  }
}

export async function readDatamodelFile(path: string): Promise<DatamodelDocument> {
  return parseDatamodel(await readJsonFile(path, 'datamodel file'), path);
}

export async function readDatamodel({ datamodel }: Config, probe: Probe): Promise<DatamodelDocument> {
  if (datamodel !== undefined && !isUrl(datamodel)) return readDatamodelFile(datamodel);
  if (datamodel !== undefined) {
    if (!URL.canParse(datamodel)) throw new StartupError('The --datamodel setting is not a valid URL.');
    return fromReply(datamodel, await probe.ask('GET', datamodel));
  }

  const { base } = await locate(probe);
  const places = placesFor(base);
  let failure: unknown;
  for (const [index, url] of places.entries()) {
    const reply = await probe.ask('GET', url);
    // A front end's catch-all route answers with a page, and a JSON:API route with 406.
    if ([404, 406].includes(reply.status) || (reply.status === 200 && reply.body === undefined)) continue;
    try {
      const document = fromReply(url, reply);
      // Further up the path there may be another application.
      if (url.startsWith(`${rootFor(probe.upstreamUrl, document)}/`)) return document;
    } catch (error) {
      // A login hook answers for routes that do not exist too.
      if (index < LIKELY_PLACES) failure ??= error;
    }
  }
  throw failure ?? new NoDatamodel(base, await listedCollections(base, probe));
}

/** The URL that the datamodel's paths are relative to. */
export function rootFor(upstream: string, { models, server }: DatamodelDocument): string {
  const apis = [...models.values()].flatMap((entry) => [entry, ...(entry.other_apis ?? [])]);
  const prefixes = [...apis.map(({ url_prefix }) => url_prefix ?? ''), server.rpc_prefix ?? ''];
  return applicationRoot(upstream, prefixes, apis.map(collectionPath));
}

/** Tells the URL of an API from that of a collection, a row or a row's relation. */
export async function locate(probe: Probe): Promise<Location> {
  const { origin, pathname } = new URL(probe.upstreamUrl);
  const [whole = '', ...above] = ancestorsOf(pathname.replace(new RegExp(`${DATAMODEL_ROUTE}/*$`), ''));
  // The shortest comes first, since on JSON:API a row's URL answers as its collection does.
  for (const path of [whole, ...above].reverse()) {
    if (/^$|\/api$/.test(path) || !(await dialectAt(origin + path, probe))) continue;
    // The last 1.0 beta lists its collections at the prefix.
    if (await readModelInfo(origin + path, probe)) continue;
    const slash = path.lastIndexOf('/');
    return { base: origin + path.slice(0, slash), collection: unescapeSegment(path.slice(slash + 1)) };
  }
  return { base: origin + whole };
}

const LIKELY_PLACES = 2;

/** The companion's route is below /api unless it is told otherwise, whatever prefix the models have. */
function placesFor(base: string): string[] {
  const { origin, pathname } = new URL(base);
  const root = likelyRoot(base);
  const prefixes = [
    ...(base === root ? [`${base}/api`, base] : [base, `${root}/api`]),
    ...ancestorsOf(pathname).map((path) => `${applicationRoot(origin + path)}/api`),
    ...USUAL_PREFIXES.map((prefix) => root + prefix),
  ];
  return unique(prefixes).map((prefix) => prefix + DATAMODEL_ROUTE);
}

async function listedCollections(base: string, probe: Probe): Promise<string[]> {
  const modelInfo =
    (await readModelInfo(`${applicationRoot(base)}/api`, probe)) ?? (await readModelInfo(base, probe));
  // The names come from the server, and will be in a command that is pasted into a shell.
  return Object.keys(modelInfo ?? {})
    .filter((name) => /^[\w.-]+$/.test(name))
    .sort();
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
