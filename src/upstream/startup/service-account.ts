import type { ClientCredentials } from '../../config/client-credentials.ts';
import type { Config } from '../../config/settings.ts';
import { type ErrorCode, GatewayError } from '../../errors.ts';
import { asObject } from '../../json.ts';
import type { Client } from '../http/client.ts';
import type { HttpHeaders, Reply } from '../http/transport.ts';
import { applicationRoot, displayUrl, likelyRoot, redirectToHttps } from '../http/urls.ts';

const USUAL_PATH = '/api/auth';
/** A token that is refused this soon, and was never taken, has not expired. More logins could lock the account. */
const FRESH_MS = 5000;

/** Under `lendCredentials` a caller gets its message, which therefore holds no address. */
export class LoginError extends GatewayError {
  readonly forOperator: string;

  constructor(code: ErrorCode, url: string, outcome: string, fix: string) {
    super(
      code,
      `The gateway's login at ${new URL(url).pathname} ${outcome}. Check the RESTLESS_CLIENT_* variables.`,
    );
    this.forOperator = `The gateway's login at ${displayUrl(url)} ${outcome}. ${fix}`;
  }
}

/** The gateway's own credentials. They read the datamodel, and serve callers only under `lendCredentials`. */
export class ServiceAccount {
  readonly #credentials: ClientCredentials;
  readonly #client: Client;
  readonly #config: Config;
  readonly #upstream: string;
  readonly #options = { lane: { admitted: true } };
  #headers: Promise<HttpHeaders> | undefined;
  #untriedUntil = 0;

  constructor(credentials: ClientCredentials, client: Client, config: Config, upstream: string) {
    this.#credentials = credentials;
    this.#client = client;
    this.#config = config;
    this.#upstream = upstream;
  }

  /** Makes a call with the account's headers. After a 401 it logs in again, once. */
  async call(send: (headers: HttpHeaders) => Promise<Reply>): Promise<Reply> {
    const attempt = async (headers: Promise<HttpHeaders>): Promise<Reply> => {
      const reply = await send(await headers);
      if (reply.status !== 401) this.#untriedUntil = 0;
      return reply;
    };
    const used = this.#currentHeaders();
    const reply = await attempt(used);
    if (reply.status !== 401 || this.#credentials.kind !== 'login') return reply;
    // Calls that were refused together share one new login.
    if (this.#headers === used) {
      if (Date.now() < this.#untriedUntil) return reply;
      this.#headers = undefined;
    }
    return attempt(this.#currentHeaders());
  }

  #currentHeaders(): Promise<HttpHeaders> {
    this.#headers ??= this.#authenticate().catch((error: unknown) => {
      this.#headers = undefined;
      throw error;
    });
    return this.#headers;
  }

  async #authenticate(): Promise<HttpHeaders> {
    const credentials = this.#credentials;
    if (credentials.kind === 'basic') {
      const pair = Buffer.from(`${credentials.username}:${credentials.password}`).toString('base64');
      return { authorization: `Basic ${pair}` };
    }
    const token = credentials.kind === 'token' ? credentials.token : await this.#logIn(credentials.form);
    this.#untriedUntil = Date.now() + FRESH_MS;
    return { [credentials.header]: `${credentials.prefix} ${token}`.trim() };
  }

  async #logIn(form: Record<string, string>): Promise<string> {
    const { loginBody, loginToken } = this.#config;
    const url = await this.#loginUrl();
    const [type, body] =
      loginBody === 'json'
        ? ['application/json', JSON.stringify(form)]
        : ['application/x-www-form-urlencoded', new URLSearchParams(form).toString()];
    const request = {
      method: 'POST',
      url,
      headers: { 'content-type': type, accept: 'application/json' },
      body,
    };
    const reply = await this.#client.write(request, this.#options).catch((error: Error) => {
      const fix = 'Check that the Flask application is running and that --upstream points at it.';
      throw new LoginError('UPSTREAM_UNAVAILABLE', url, `got no answer (${error.message})`, fix);
    });
    const token = loginToken.split('.').reduce((value, name) => asObject(value)[name], reply.body);
    if (reply.status < 300 && typeof token === 'string') return token;
    throw new LoginError(
      reply.status >= 500 ? 'UPSTREAM_UNAVAILABLE' : 'UNAUTHENTICATED',
      url,
      `gave no ${loginToken} (HTTP ${reply.status})`,
      redirectToHttps(url, reply.location, this.#config) ?? this.#fixFor(reply),
    );
  }

  /** The password is posted once, so where the URL leaves the root in doubt, OPTIONS settles it. */
  async #loginUrl(): Promise<string> {
    const { loginPath } = this.#config;
    if (loginPath !== undefined) return new URL(this.#upstream).origin + loginPath;
    const [likely, url] = [
      likelyRoot(this.#upstream) + USUAL_PATH,
      applicationRoot(this.#upstream) + USUAL_PATH,
    ];
    if (url === likely) return url;
    const reply = await this.#client
      .read({ method: 'OPTIONS', url, headers: {} }, this.#options)
      .catch(() => undefined);
    // Below a collection, 0.17 takes any path for a row's relation.
    return reply?.allow?.includes('POST') && !/PATCH|PUT|DELETE/.test(reply.allow) ? url : likely;
  }

  #fixFor({ status }: Reply): string {
    const other = this.#config.loginBody === 'form' ? 'json' : 'form';
    if (status < 300) return 'Set loginToken to the name that the token has in the reply.';
    if (status === 404 || status === 405) {
      const hostName =
        status === 404 ? ' If it sets SERVER_NAME, pass that name as --app-origin http://NAME.' : '';
      return `Set loginPath (RESTLESS_GRAPHQL_LOGIN_PATH) to the path at which the application takes a login.${hostName}`;
    }
    return `Check the RESTLESS_CLIENT_* variables and loginPath. If the application takes another body, set loginBody (RESTLESS_GRAPHQL_LOGIN_BODY) to ${other}.`;
  }
}
