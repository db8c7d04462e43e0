// Stands in for an upstream: `relay-server.js PORT UPSTREAM count|replay`. It counts what passes through.
// With `replay` it asks the upstream once for each URL, and then answers from memory.
import { createServer, type IncomingMessage } from 'node:http';
import { buffer } from 'node:stream/consumers';
import { LOOPBACK } from '../../scripts/ports.ts';
import { getOrCreate } from '../../src/collections.ts';
import { exchange, type HttpReply } from './http.ts';

export interface Traffic {
  calls: number;
  /** Of the reply bodies. */
  bytes: number;
  /** Calls that reached the real upstream. */
  forwarded: number;
}

const BACKLOG = 4096;
const [port, upstream, mode] = process.argv.slice(2);
const recorded = new Map<string, Promise<HttpReply>>();
let traffic: Traffic = { calls: 0, bytes: 0, forwarded: 0 };

async function forward(request: IncomingMessage): Promise<HttpReply> {
  traffic.forwarded++;
  const { method, url, headers } = request;
  const reply = await exchange(`${upstream}${url}`, { method, headers, body: await buffer(request) });
  // gunicorn closes every connection, which would make a replay a test of connecting.
  delete reply.headers.connection;
  return reply;
}

function answer(request: IncomingMessage): Promise<HttpReply> {
  if (mode !== 'replay') return forward(request);
  return getOrCreate(recorded, `${request.method} ${request.url}`, () => forward(request));
}

createServer({ keepAliveTimeout: 0 }, async (request, response) => {
  if (request.url === '/traffic') {
    response.end(JSON.stringify(traffic));
    traffic = { calls: 0, bytes: 0, forwarded: 0 };
    return;
  }
  const { status, headers, body } = await answer(request);
  traffic.calls++;
  traffic.bytes += body.length;
  response.writeHead(status, headers).end(body);
}).listen({ port: Number(port), host: LOOPBACK, backlog: BACKLOG });
