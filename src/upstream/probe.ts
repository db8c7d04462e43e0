import { GatewayError, StartupError } from '../errors.ts';
import { GATEWAY_STATUSES } from './client.ts';
import type { Connection } from './connection.ts';
import { type HttpHeaders, type Reply, TransportError } from './transport.ts';
import { displayUrl } from './urls.ts';

/** Calls that the gateway makes for itself, to learn about the server. None of them changes anything. */
export class Probe {
  readonly #connection: Connection;
  readonly #lane = { admitted: true };

  constructor(connection: Connection) {
    this.#connection = connection;
  }

  get upstreamUrl(): string {
    return this.#connection.url;
  }

  /** Resolves to whatever the server answers, and rejects only when it does not answer. */
  ask(method: 'GET' | 'OPTIONS', url: string, accept = 'application/json'): Promise<Reply> {
    return this.#exchange(method, url, accept, (reply) => reply);
  }

  /** The body of a read that the gateway may well not be allowed, so a 401 is no reason to log in again. */
  async peek(url: string): Promise<unknown> {
    const asForbidden = (reply: Reply): Reply => (reply.status === 401 ? { ...reply, status: 403 } : reply);
    return (await this.#exchange('GET', url, 'application/json', asForbidden)).body;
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
      return reply;
    } catch (error) {
      if (error instanceof TransportError)
        throw error.isAboutCertificate ? untrusted(url, error.message) : unreachable(url, error.message);
      if (!(error instanceof GatewayError)) throw error;
      throw error.code === 'UPSTREAM_UNAVAILABLE'
        ? unreachable(url, error.message)
        : new StartupError(error.message);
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
