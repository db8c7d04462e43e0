import { type ExecutionResult, GraphQLError, GraphQLSchema, parse } from 'graphql';
import { CloseCode, makeServer, type SubscribePayload } from 'graphql-ws';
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
    extra.notice(payload, outcome.errors);
    extra.finish(payload);
    return outcome.errors.map(forCaller);
  },
  execute: ({ rootValue }) => rootValue as ExecutionResult,
  onNext: ({ extra }, _id, payload, _args, { errors, ...rest }) => {
    if (!errors) return rest;
    extra.notice(payload, errors);
    return { ...rest, errors: errors.map((error) => forCaller(error).toJSON()) };
  },
  onComplete: ({ extra }, _id, payload) => extra.finish(payload),
});

/** A close code and its reason. A client of graphql-ws connects again after each of these. */
type Farewell = readonly [code: number, reason: string];

const SHUTTING_DOWN: Farewell = [1001, 'The gateway is shutting down'];
const CREDENTIALS_REFUSED: Farewell = [CloseCode.Forbidden, 'The application refused the credentials'];

/** One client's WebSocket. Each of its operations runs as a request with the handshake's headers. */
export class SocketConnection {
  readonly #line: SocketLine;
  readonly #config: Config;
  readonly #submit: Submit;
  readonly #open = new Map<SubscribePayload, AbortController>();
  /** Those that are owed one answer: all but the streams. */
  readonly #unanswered = new Set<SubscribePayload>();
  /** Those that were told that the socket's credentials do not hold. */
  readonly #refused = new WeakSet<SubscribePayload>();
  readonly #protocolClosed: () => Promise<void>;
  #handshake: Pick<Submission, 'url' | 'headers' | 'forwarding'>;
  #farewell: Farewell | undefined;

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

  /** Looks at the errors that an operation is about to be sent. */
  notice(payload: SubscribePayload, errors: readonly GraphQLError[]): void {
    const hasCredentials = this.#config.forwardHeaders.some(
      (name) => this.#handshake.headers[name.toLowerCase()],
    );
    if (hasCredentials && errors.some(({ extensions }) => extensions.code === 'UNAUTHENTICATED'))
      this.#refused.add(payload);
  }

  finish(payload: SubscribePayload): void {
    // A socket cannot be given a new token, so only a new socket gets the client past an expired one.
    if (this.#refused.has(payload)) this.#stopListening(CREDENTIALS_REFUSED);
    this.#open.get(payload)?.abort();
    this.#open.delete(payload);
    this.#answered(payload);
  }

  /** Closes for a shutdown, once running queries and mutations are answered. */
  leave(): void {
    this.#stopListening(SHUTTING_DOWN);
    this.#closeIfIdle();
  }

  async closed(): Promise<void> {
    for (const controller of this.#open.values()) controller.abort();
    await this.#protocolClosed();
  }

  #answered(payload: SubscribePayload): void {
    this.#unanswered.delete(payload);
    // After the messages that are about to follow.
    if (this.#farewell) setImmediate(() => this.#closeIfIdle());
  }

  #stopListening(farewell: Farewell): void {
    this.#farewell ??= farewell;
    this.#line.stopListening();
  }

  #closeIfIdle(): void {
    if (this.#farewell && this.#unanswered.size === 0) this.#line.close(...this.#farewell);
  }
}

/** Without what Yoga keeps in an error for its HTTP response. */
function forCaller({ message, nodes, source, positions, path, extensions }: GraphQLError): GraphQLError {
  const { http: _http, unexpected: _unexpected, ...shown } = extensions;
  return new GraphQLError(message, { nodes, source, positions, path, extensions: shown });
}
