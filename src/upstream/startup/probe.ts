import type { Config } from '../../config/settings.ts';
import { GatewayError, StartupError } from '../../errors.ts';
import { GATEWAY_STATUSES } from '../http/client.ts';
import { type HttpHeaders, type Reply, TransportError } from '../http/transport.ts';
import { displayUrl, likelyRoot, redirectToHttps } from '../http/urls.ts';
import type { Connection } from './connection.ts';
import { LoginError } from './service-account.ts';

/** What the replies to a probe have in common. A redirect or a host name can keep them all from the API. */
export class Symptoms {
  httpsRedirect: string | undefined;
  readonly #config: Config;
  readonly #statuses = new Set<number>();

  constructor(config: Config) {
    this.#config = config;
  }

  get hasFoundNothing(): boolean {
    return this.#statuses.size === 1 && this.#statuses.has(404);
  }

  note(url: string, reply: Reply): void {
    this.#statuses.add(reply.status);
    this.httpsRedirect ??= redirectToHttps(url, reply.location, this.#config);
  }
}

/** Calls that the gateway makes for itself, to learn about the server. None of them changes anything. */
export class Probe {
  readonly #connection: Connection;
  readonly #lane = { admitted: true };
  readonly #symptoms: Symptoms;

  constructor(connection: Connection, symptoms = new Symptoms(connection.config)) {
    this.#connection = connection;
    this.#symptoms = symptoms;
  }

  get upstreamUrl(): string {
    return this.#connection.url;
  }

  /** The cause and the fix, if the application has redirected a call to https. */
  get httpsRedirect(): string | undefined {
    return this.#symptoms.httpsRedirect;
  }

  /** Whether every call so far was answered with 404. */
  get hasFoundNothing(): boolean {
    return this.#symptoms.hasFoundNothing;
  }

  /** The same, for work that should begin at another URL of the application. */
  at(url: string): Probe {
    return new Probe({ ...this.#connection, url }, this.#symptoms);
  }

  /** Runs work that uses this probe. If it fails because no call got through to the API, the error says why. */
  async explaining<Result>(work: () => Promise<Result>): Promise<Result> {
    try {
      return await work();
    } catch (error) {
      if (!(error instanceof StartupError) || error.transient) throw error;
      if (this.httpsRedirect) throw new StartupError(this.httpsRedirect);
      // Flask adds this route to every application that does not turn it off.
      if (this.hasFoundNothing) await this.ask('OPTIONS', `${likelyRoot(this.upstreamUrl)}/static/x`);
      throw this.hasFoundNothing
        ? new StartupError(
            `${wrongHost(this.upstreamUrl, this.#connection.config)}\n\nOtherwise: ${error.message}`,
          )
        : error;
    }
  }

  /** Resolves to whatever the server answers, and rejects only when it does not answer. */
  ask(method: 'GET' | 'OPTIONS', url: string, accept = 'application/json'): Promise<Reply> {
    return this.#exchange(method, url, accept, (reply) => reply);
  }

  /** A read that the gateway may well not be allowed, so a 401 is no reason to log in again. */
  peek(url: string): Promise<Reply> {
    const asForbidden = (reply: Reply): Reply => (reply.status === 401 ? { ...reply, status: 403 } : reply);
    return this.#exchange('GET', url, 'application/json', asForbidden);
  }

  async #exchange(
    method: string,
    url: string,
    accept: string,
    take: (reply: Reply) => Reply,
  ): Promise<Reply> {
    const { client, account } = this.#connection;
    const send = (credentials: HttpHeaders): Promise<Reply> =>
      client.read({ method, url, headers: { ...credentials, accept } }, { lane: this.#lane }).then(take);
    // A datamodel may be hosted elsewhere, and the credentials are for the upstream alone.
    const isUpstream = new URL(url).origin === new URL(this.upstreamUrl).origin;
    try {
      const reply = await (account && isUpstream ? account.call(send) : send({}));
      if (GATEWAY_STATUSES.includes(reply.status)) throw unreachable(url, `HTTP ${reply.status}`);
      if (isUpstream) this.#symptoms.note(url, reply);
      return reply;
    } catch (error) {
      if (error instanceof TransportError)
        throw error.isAboutCertificate ? untrusted(url, error.message) : unreachable(url, error.message);
      if (!(error instanceof GatewayError)) throw error;
      const message = error instanceof LoginError ? error.forOperator : error.message;
      throw new StartupError(message, { transient: error.code === 'UPSTREAM_UNAVAILABLE' });
    }
  }
}

function unreachable(url: string, cause: string): StartupError {
  const fix = 'Check that the Flask application is running and that --upstream points at it.';
  return new StartupError(`Cannot reach ${displayUrl(url)} (${cause}). ${fix}`, { transient: true });
}

/** Waiting does not help here. */
function untrusted(url: string, cause: string): StartupError {
  const fix = "If a private authority signed it, set NODE_EXTRA_CA_CERTS to that authority's PEM file.";
  return new StartupError(`The TLS certificate of ${new URL(url).origin} is not trusted (${cause}). ${fix}`);
}

function wrongHost(url: string, { appOrigin }: Config): string {
  return (
    `${new URL(url).origin} answers 404 to every URL. If the application sets SERVER_NAME, it serves only that ` +
    `host name, and it was called as ${new URL(appOrigin ?? url).host}. Pass the name as --app-origin http://NAME (the setting appOrigin).`
  );
}
