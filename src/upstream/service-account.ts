import type { ClientCredentials } from '../config/client-credentials.ts';
import { GatewayError } from '../errors.ts';
import { asObject } from '../json.ts';
import type { Client } from './client.ts';
import type { HttpHeaders, Reply } from './transport.ts';

/** The gateway's own credentials. They read the datamodel, and serve callers only under `lendCredentials`. */
export class ServiceAccount {
  readonly #credentials: ClientCredentials;
  readonly #client: Client;
  readonly #loginUrl: string;
  #headers: Promise<HttpHeaders> | undefined;

  constructor(credentials: ClientCredentials, client: Client, loginUrl: string) {
    this.#credentials = credentials;
    this.#client = client;
    this.#loginUrl = loginUrl;
  }

  /** Makes a call with the account's headers. After a 401 it logs in again, once. */
  async call(send: (headers: HttpHeaders) => Promise<Reply>): Promise<Reply> {
    const used = this.#currentHeaders();
    const reply = await send(await used);
    if (reply.status !== 401 || this.#credentials.kind !== 'login') return reply;
    // Calls that were refused together share one new login.
    if (this.#headers === used) this.#headers = undefined;
    return send(await this.#currentHeaders());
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
    return { [credentials.header]: `${credentials.prefix} ${token}`.trim() };
  }

  async #logIn(form: Record<string, string>): Promise<string> {
    const request = {
      method: 'POST',
      url: this.#loginUrl,
      headers: { 'content-type': 'application/x-www-form-urlencoded', accept: 'application/json' },
      body: new URLSearchParams(form).toString(),
    };
    const { status, body } = await this.#client.write(request, { lane: { admitted: true } }).catch(() => {
      throw new GatewayError('UPSTREAM_UNAVAILABLE', "The upstream did not answer the gateway's login.");
    });
    const token = asObject(body).access_token;
    if (status < 300 && typeof token === 'string') return token;
    throw new GatewayError(
      status >= 500 ? 'UPSTREAM_UNAVAILABLE' : 'UNAUTHENTICATED',
      `The gateway's login gave no access_token (HTTP ${status}). Check the RESTLESS_CLIENT_* variables.`,
    );
  }
}
