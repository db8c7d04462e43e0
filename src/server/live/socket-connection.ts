import { type ExecutionResult, GraphQLError, GraphQLSchema, parse } from 'graphql';
import { makeServer, type SubscribePayload } from 'graphql-ws';
import type { Config } from '../../config/settings.ts';
import type { Outcome } from '../request/results.ts';
import type { Submission, Submit } from '../request/submit.ts';
import type { Outlet } from '../request/trace.ts';
import { credentialsIn } from './handshake.ts';
import type { SocketLine } from './socket-line.ts';

/** graphql-ws only carries the messages. It is handed each outcome as the root value of this operation. */
const CARRIER = { schema: new GraphQLSchema({}), document: parse('{ __typename }') };

const PROTOCOL = makeServer<Record<string, unknown>, SocketConnection>({
  onConnect: ({ extra, connectionParams }) => extra.identify(connectionParams),
  onSubscribe: async ({ extra }, _id, payload) => {
    const outcome = await extra.start(payload);
    if (Symbol.asyncIterator in outcome || 'data' in outcome || !outcome.errors)
      return { ...CARRIER, rootValue: outcome };
    extra.finish(payload);
    return outcome.errors.map(forCaller);
  },
  execute: ({ rootValue }) => rootValue as ExecutionResult,
  onNext: (_context, _id, _payload, _args, { errors, ...rest }) => ({
    ...rest,
    ...(errors && { errors: errors.map((error) => forCaller(error).toJSON()) }),
  }),
  onComplete: ({ extra }, _id, payload) => extra.finish(payload),
});

/** One client's WebSocket. Each of its operations runs as a request with the handshake's headers. */
export class SocketConnection {
  readonly #line: SocketLine;
  readonly #config: Config;
  readonly #submit: Submit;
  readonly #open = new Map<SubscribePayload, AbortController>();
  /** Those that are owed one answer: all but the streams. */
  readonly #unanswered = new Set<SubscribePayload>();
  readonly #protocolClosed: () => Promise<void>;
  #handshake: Pick<Submission, 'url' | 'headers' | 'forwarding'>;
  #isLeaving = false;

  constructor(
    line: SocketLine,
    handshake: Pick<Submission, 'url' | 'headers' | 'forwarding'>,
    config: Config,
    submit: Submit,
  ) {
    this.#line = line;
    this.#handshake = handshake;
    this.#config = config;
    this.#submit = submit;
    this.#protocolClosed = PROTOCOL.opened(line, this);
  }

  /** Whether the connection's parameters are acceptable. */
  identify(params: unknown): boolean {
    const credentials = credentialsIn(params, this.#config);
    this.#handshake = { ...this.#handshake, headers: { ...this.#handshake.headers, ...credentials } };
    return credentials !== undefined;
  }

  async start(payload: SubscribePayload): Promise<Outcome> {
    const controller = new AbortController();
    const { signal } = controller;
    this.#open.set(payload, controller);
    this.#unanswered.add(payload);
    const outlet: Outlet = {
      whenDone: (listener) => (signal.aborted ? listener() : signal.addEventListener('abort', listener)),
      // graphql-ws asks for a result only when the last has been sent, and the line limits each send.
      whenDrained: (listener) => listener(),
      limitStall: () => {},
      drop: () => this.#line.drop(),
    };
    // The protocol demands a query, so a client that sends only a document's id leaves it empty.
    const params = { ...payload, query: payload.query || undefined };
    const outcome = await this.#submit({ ...this.#handshake, params, signal, outlet });
    if (Symbol.asyncIterator in outcome) this.#answered(payload);
    return outcome;
  }

  finish(payload: SubscribePayload): void {
    this.#open.get(payload)?.abort();
    this.#open.delete(payload);
    this.#answered(payload);
  }

  /** Closes with "going away", on which clients reconnect, once running queries and mutations are answered. */
  leave(): void {
    this.#isLeaving = true;
    this.#line.stopListening();
    this.#closeIfIdle();
  }

  async closed(): Promise<void> {
    for (const controller of this.#open.values()) controller.abort();
    await this.#protocolClosed();
  }

  #answered(payload: SubscribePayload): void {
    this.#unanswered.delete(payload);
    // After the messages that are about to follow.
    if (this.#isLeaving) setImmediate(() => this.#closeIfIdle());
  }

  #closeIfIdle(): void {
    if (this.#unanswered.size === 0) this.#line.close();
  }
}

/** Without what Yoga keeps in an error for its HTTP response. */
function forCaller({ message, nodes, source, positions, path, extensions }: GraphQLError): GraphQLError {
  const { http: _http, unexpected: _unexpected, ...shown } = extensions;
  return new GraphQLError(message, { nodes, source, positions, path, extensions: shown });
}
