import { pino } from 'pino';
import { clientCredentialsFrom } from '../config/client-credentials.ts';
import type { Environment } from '../config/environment.ts';
import type { Config } from '../config/settings.ts';
import { withScheme } from '../config/spelling.ts';
import { messageOf, StartupError } from '../errors.ts';
import { asObject } from '../json.ts';
import { assemble } from '../server/gateway.ts';
import { type HttpHeaders, TransportError } from '../upstream/http/transport.ts';
import { displayUrl } from '../upstream/http/urls.ts';
import { countDifferences, formatFindings } from '../verify/report.ts';
import { type Caller, type Findings, verifyGateway } from '../verify/verify.ts';
import { configFrom, type Flags, printResult, type Repeated, warnOnStderr } from './command.ts';
import { describeFor } from './describe.ts';
import { showProgress } from './terminal/progress.ts';
import { printable } from './terminal/style.ts';

const MOST_ROWS = 5000;
/** The same both ways, since a session may be tied to it. */
const AGENT = { 'user-agent': 'restless-graphql verify' };

export interface VerifyOptions {
  /** By default, one is started in this process. */
  gateway?: string;
  /** Name a caller besides the guest. In lower case. */
  headers?: HttpHeaders;
  mostRows?: number;
  env?: Environment;
}

export async function verify(flags: Flags, { header = [] }: Repeated): Promise<void> {
  const started = performance.now();
  const config = await configFrom(flags);
  const headers = parseHeaders(header);
  const forwarded = [...config.forwardHeaders, ...config.contextHeaders].map((name) => name.toLowerCase());
  for (const name of Object.keys(headers).filter((given) => !forwarded.includes(given)))
    warnOnStderr(
      `The gateway does not forward ${name}. If the application needs it, add it to forwardHeaders.`,
    );
  if (flags.rows !== undefined && !/^[1-9]\d*$/.test(flags.rows))
    throw new StartupError('--rows takes a number in plain digits, such as 20000.');

  const options = {
    gateway: flags.gateway,
    headers,
    mostRows: Number(flags.rows ?? MOST_ROWS),
    env: process.env,
  };
  const findings = await runVerification(config, options);
  printResult(printable(formatFindings(findings, (performance.now() - started) / 1000)));
  if (countDifferences(findings) > 0) process.exitCode = 1;
}

export async function runVerification(config: Config, options: VerifyOptions = {}): Promise<Findings[]> {
  const { headers = {}, mostRows = MOST_ROWS, env = {} } = options;
  const remote = options.gateway === undefined ? undefined : gatewayUrl(options.gateway, config);
  const warnings: string[] = [];
  const logger = pino(
    { level: 'warn' },
    { write: (line: string) => void warnings.push(JSON.parse(line).msg) },
  );
  // A gateway that runs elsewhere needs this one too, for the names in its schema.
  const { gateway, schemas } = assemble(
    config,
    { logger, env: withAccount(env, headers, config) },
    describeFor(config, showProgress),
  );
  const post = async (query: string, callerHeaders: HttpHeaders): Promise<Response> => {
    const init = {
      method: 'POST',
      headers: { ...callerHeaders, 'content-type': 'application/json' },
      body: JSON.stringify({ query }),
    };
    return remote ? postTo(remote, init) : gateway.fetch(`http://localhost${config.graphqlPath}`, init);
  };
  const callers: Caller[] = [{ name: 'a guest', headers: AGENT }];
  if (Object.keys(headers).length > 0)
    callers.push({ name: 'the named caller', headers: { ...AGENT, ...headers } });
  try {
    await schemas.start(false);
    const upstream = schemas.current?.upstream;
    if (!upstream) throw new TypeError('The gateway started without a schema.');
    const { errors } = asObject(await (await post('{ __typename }', { ...AGENT, ...headers })).json());
    if (Array.isArray(errors))
      throw new StartupError(`The gateway runs no query of verify's: ${asObject(errors[0]).message}`);
    return await verifyGateway({
      upstream,
      warnings: [...warnings],
      callers,
      post,
      mostRows,
      onProgress: showProgress,
    });
  } catch (error) {
    if (!(error instanceof TransportError)) throw error;
    throw new StartupError(`The application did not answer a REST call (${error.message}).`);
  } finally {
    await gateway.close();
  }
}

/** The values may be secrets, so no message repeats one. */
function parseHeaders(lines: readonly string[]): HttpHeaders {
  const entries = lines.map((line) => {
    const [, name, value] = /^\s*([\w!#$%&'*+.^`|~-]+)\s*:\s*([!-~][\t -~]*?)\s*$/.exec(line) ?? [];
    if (name && value) return [name.toLowerCase(), value];
    throw new StartupError(
      "--header takes a name, a colon and a value in ASCII, as in --header 'Authorization: Bearer TOKEN'.",
    );
  });
  return Object.fromEntries(entries);
}

/** Where the datamodel needs a login and the gateway has no account, it is read with the caller's credentials. */
function withAccount(env: Environment, headers: HttpHeaders, config: Config): Environment {
  const name = config.forwardHeaders.map((one) => one.toLowerCase()).find((one) => one in headers);
  if (name === undefined || config.lendCredentials || clientCredentialsFrom(env)) return env;
  return {
    RESTLESS_CLIENT_TOKEN: headers[name],
    RESTLESS_CLIENT_BEARER_HEADER: name,
    RESTLESS_CLIENT_BEARER_PREFIX: '',
  };
}

function gatewayUrl(given: string, { graphqlPath }: Config): string {
  const text = withScheme(given.trim());
  if (!/^https?:\/\//i.test(text) || !URL.canParse(text))
    throw new StartupError('--gateway takes a URL such as http://127.0.0.1:4000/graphql.');
  const { origin, pathname } = new URL(text);
  return origin + (pathname === '/' ? graphqlPath : pathname);
}

async function postTo(url: string, init: RequestInit): Promise<Response> {
  const fix = 'Check that the gateway is running and that --gateway is its GraphQL URL.';
  const response = await fetch(url, { ...init, redirect: 'manual' }).catch((error: Error) => {
    throw new StartupError(`Cannot reach ${displayUrl(url)} (${messageOf(error.cause ?? error)}). ${fix}`);
  });
  if (response.headers.get('content-type')?.includes('json')) return response;
  throw new StartupError(`${displayUrl(url)} answered HTTP ${response.status} with no JSON. ${fix}`);
}
