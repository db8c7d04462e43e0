import type { WebSocket as ProtocolSocket } from 'graphql-ws';
import type { WebSocket } from 'ws';
import type { Limits } from '../../config/limits.ts';
import { parseJson } from '../../json.ts';

const PING_MS = 15_000;
const FAREWELL_MS = 1000;
const INTERNAL_ERROR = 1011;

/** A WebSocket as graphql-ws wants it, with bounds on a peer that has gone or does not read. */
export class SocketLine implements ProtocolSocket {
  readonly protocol: string;
  readonly #socket: WebSocket;
  readonly #limits: Limits;
  readonly #onError: (error: unknown) => void;
  #isDeaf = false;

  constructor(socket: WebSocket, limits: Limits, onError: (error: unknown) => void) {
    this.protocol = socket.protocol;
    this.#socket = socket;
    this.#limits = limits;
    this.#onError = onError;
    let hasAnswered = true;
    const pinging = setInterval(() => {
      if (!hasAnswered) return socket.terminate();
      hasAnswered = false;
      socket.ping();
    }, PING_MS);
    socket.on('pong', () => {
      hasAnswered = true;
    });
    socket.on('close', () => clearInterval(pinging));
    // A bad frame is the peer's fault, and ws closes the socket with the reason.
    socket.on('error', () => {});
  }

  send(text: string): Promise<void> {
    const socket = this.#socket;
    if (socket.readyState !== socket.OPEN) return Promise.resolve();
    return new Promise((resolve) => {
      const deadline = setTimeout(() => socket.terminate(), this.#limits.slowReaderMs);
      socket.send(text, () => {
        clearTimeout(deadline);
        if (socket.isPaused && socket.bufferedAmount <= this.#limits.bodyBytes) socket.resume();
        resolve();
      });
      // Who does not read its answers may ask nothing more.
      if (socket.bufferedAmount > this.#limits.bodyBytes) socket.pause();
    });
  }

  onMessage(listener: (data: string) => Promise<void>): void {
    this.#socket.on('message', (data) => {
      if (this.#isDeaf) return;
      listener(parsed(String(data))).catch((error: unknown) => {
        this.#onError(error);
        this.close(INTERNAL_ERROR, 'Unexpected error');
      });
    });
  }

  close(code: number, reason: string): void {
    // A reason may quote the peer, and a close frame holds only 123 bytes.
    this.#socket.close(code, reason.replace(/[^ -~]/g, '?').slice(0, 123));
    setTimeout(() => this.#socket.terminate(), FAREWELL_MS).unref();
  }

  /** Takes no more operations. */
  stopListening(): void {
    this.#isDeaf = true;
  }

  drop(): void {
    this.#socket.terminate();
  }
}

/** graphql-ws also takes a parsed message, though its types do not say so. Its own parsing would round a long id. */
function parsed(text: string): string {
  try {
    return parseJson(text) as string;
  } catch {
    return text;
  }
}
