// A proxy in front of a real server, which records every call and injects faults.
import { once } from 'node:events';
import { createServer, type IncomingHttpHeaders, request, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import { buffer } from 'node:stream/consumers';

export interface Call {
  method: string;
  /** The path and query, decoded. */
  url: string;
  rawUrl: string;
  headers: IncomingHttpHeaders;
  body: string;
  status?: number;
  /** The gateway hung up before it had an answer. */
  abandoned: boolean;
}

export interface Answer {
  status: number;
  headers: IncomingHttpHeaders;
  body: Buffer;
}

export interface Exchange {
  call: Call;
  response: ServerResponse;
  /** Asks the real server, and leaves answering to the fault. */
  forward(): Promise<Answer>;
  /** Asks the real server and passes its answer on. */
  pass(): Promise<void>;
}

export type Fault = (exchange: Exchange) => unknown;

export type UpstreamProxy = Awaited<ReturnType<typeof startProxy>>;

export async function startProxy(target: string) {
  const calls: Call[] = [];
  let rules: { matches(call: Call): boolean; fault: Fault; times: number }[] = [];

  const server = createServer(async (incoming, response) => {
    const { method = 'GET', url = '/', headers } = incoming;
    const body = await buffer(incoming).catch(() => Buffer.alloc(0));
    const call: Call = {
      method,
      url: decodeURIComponent(url),
      rawUrl: url,
      headers,
      body: body.toString(),
      abandoned: false,
    };
    calls.push(call);
    response.on('close', () => {
      call.abandoned = !response.writableEnded;
    });

    async function forward(): Promise<Answer> {
      const { hostname, port } = new URL(target);
      const outgoing = request({
        hostname,
        port,
        path: url,
        method,
        headers,
        agent: false,
        maxHeaderSize: 2 ** 20,
      }).end(body);
      const [reply] = await once(outgoing, 'response');
      call.status = reply.statusCode;
      return { status: reply.statusCode, headers: reply.headers, body: await buffer(reply) };
    }
    async function pass() {
      const answer = await forward();
      response.writeHead(answer.status, answer.headers).end(answer.body);
    }

    const rule = rules.find(({ matches, times }) => times > 0 && matches(call));
    if (rule) rule.times--;
    try {
      await (rule ? rule.fault({ call, response, forward, pass }) : pass());
    } catch {
      response.destroy();
    }
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');

  return {
    url: `http://127.0.0.1:${(server.address() as AddressInfo).port}`,
    calls,
    writes: () => calls.filter(isWrite),
    /** Handles the next `times` matching calls with the fault. */
    inject(matches: (call: Call) => boolean, fault: Fault, times = Number.POSITIVE_INFINITY) {
      rules.push({ matches, fault, times });
    },
    /** Forgets the calls and the faults. */
    clear() {
      calls.length = 0;
      rules = [];
    },
    async stop() {
      server.closeAllConnections();
      await new Promise((resolve) => server.close(resolve));
    },
  };
}

export const isBatch = ({ url }: Call) => url.endsWith('/flask-restless-batch');

/** A call to the batch route is a POST even when it only reads. */
export const isWrite = (call: Call) =>
  isBatch(call) ? 'transaction' in JSON.parse(call.body || '{}') : !['GET', 'OPTIONS'].includes(call.method);

/** Matches the nth write from now, counting from one. */
export function nthWrite(n: number) {
  let seen = 0;
  return (call: Call) => isWrite(call) && ++seen === n;
}

export const faults = {
  status:
    (
      status: number,
      body = '<h1>Oops</h1>',
      headers: Record<string, string> = { 'content-type': 'text/html' },
    ): Fault =>
    ({ response }) =>
      response.writeHead(status, headers).end(body),
  reset: (({ response }) => response.socket?.resetAndDestroy()) as Fault,
  hang: (() => {}) as Fault,
  /** Lets the real server do the work, then fails. */
  after:
    (fault: Fault): Fault =>
    async (exchange) => {
      await exchange.forward();
      return fault(exchange);
    },
};

/** Holds matching calls until `open` is called. */
export function gate() {
  let open = () => {};
  const opened = new Promise<void>((resolve) => {
    open = resolve;
  });
  const fault: Fault = ({ pass }) => opened.then(pass);
  return { open, opened, fault };
}
