import { once } from 'node:events';
import { type IncomingMessage, STATUS_CODES } from 'node:http';
import type { Duplex } from 'node:stream';
import { handleProtocols } from 'graphql-ws';
import { WebSocketServer } from 'ws';
import { limitExceeded } from '../../config/limits.ts';
import type { Config } from '../../config/settings.ts';
import type { Logger } from '../logger.ts';
import type { Forwarder } from '../request/forwarding.ts';
import type { Submit } from '../request/submit.ts';
import { headersOf, refusalOf } from './handshake.ts';
import { SocketConnection } from './socket-connection.ts';
import { SocketLine } from './socket-line.ts';

export interface SocketParts {
  config: Config;
  logger: Logger;
  forward: Forwarder;
  submit: Submit;
  isReady(): boolean;
}

/** Takes WebSockets that speak graphql-ws. */
export class Sockets {
  readonly #parts: SocketParts;
  readonly #server: WebSocketServer;
  readonly #connections = new Set<SocketConnection>();
  #closing: Promise<unknown> | undefined;

  constructor(parts: SocketParts) {
    this.#parts = parts;
    const maxPayload = parts.config.limits.bodyBytes;
    this.#server = new WebSocketServer({ noServer: true, maxPayload, handleProtocols });
  }

  upgrade(request: IncomingMessage, stream: Duplex, head: Buffer): void {
    const { config, logger, forward, submit } = this.#parts;
    const refusal = refusalOf(request, config) ?? this.#lackOfRoom();
    if (refusal) {
      refuse(stream, ...refusal);
      return;
    }
    const headers = headersOf(request);
    const forwarding = forward(new Headers(headers), request.socket);
    const handshake = { url: `http://localhost${request.url}`, headers, forwarding };
    const onError = (err: unknown): void => logger.error({ err }, 'unexpected error');
    this.#server.handleUpgrade(request, stream, head, (socket) => {
      const line = new SocketLine(socket, config.limits, onError);
      const connection = new SocketConnection(line, handshake, config, submit);
      this.#connections.add(connection);
      socket.once('close', () => {
        this.#connections.delete(connection);
        connection.closed().catch(onError);
      });
    });
  }

  /** Resolves when every socket has closed. */
  close(): Promise<unknown> {
    if (this.#closing) return this.#closing;
    this.#closing = once(this.#server, 'close');
    this.#server.close();
    for (const connection of this.#connections) connection.leave();
    return this.#closing;
  }

  #lackOfRoom(): [number, string] | undefined {
    const { limits } = this.#parts.config;
    if (!this.#parts.isReady()) return [503, 'The gateway is not ready.'];
    if (this.#connections.size < limits.subscriptions) return undefined;
    return [503, limitExceeded(limits, 'subscriptions', 'Too many WebSockets are open').message];
  }
}

function refuse(stream: Duplex, status: number, reason: string): void {
  const head = `HTTP/1.1 ${status} ${STATUS_CODES[status]}\r\nConnection: close\r\nContent-Type: text/plain`;
  stream.on('error', () => stream.destroy());
  stream.end(`${head}\r\nContent-Length: ${reason.length}\r\n\r\n${reason}`, () => stream.destroy());
}
