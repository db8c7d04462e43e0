// The benchmark's own client: plain node:http, which adds the least to what it measures.
import { Agent, type IncomingHttpHeaders, type OutgoingHttpHeaders, request } from 'node:http';

export interface HttpRequest {
  method?: string;
  headers?: OutgoingHttpHeaders;
  body?: string | Buffer;
}

export interface HttpReply {
  status: number;
  headers: IncomingHttpHeaders;
  body: Buffer;
}

const ANSWER_TIMEOUT_MS = 120_000;
// Idle sockets go before a Node server's 5 s are up, so that none closes just as it is reused.
const agent = new Agent({ keepAlive: true, timeout: 3000 });

export function exchange(url: string, { method, headers, body }: HttpRequest = {}): Promise<HttpReply> {
  return new Promise((resolve, reject) => {
    const outgoing = request(url, { method, headers, agent, timeout: ANSWER_TIMEOUT_MS }, (incoming) => {
      const chunks: Buffer[] = [];
      incoming.on('data', (chunk: Buffer) => chunks.push(chunk));
      incoming.on('error', reject);
      incoming.on('end', () =>
        resolve({ status: incoming.statusCode ?? 0, headers: incoming.headers, body: Buffer.concat(chunks) }),
      );
    });
    outgoing.on('timeout', () => outgoing.destroy(new Error(`${url} did not answer.`)));
    outgoing.on('error', reject);
    outgoing.end(body);
  });
}

/** Rejects unless the status is 2xx. */
export async function fetchJson(url: string, options?: HttpRequest): Promise<unknown> {
  const { status, body } = await exchange(url, options);
  if (status >= 300) throw new Error(`${url} answered ${status}: ${body.toString('utf8', 0, 500)}`);
  return JSON.parse(body.toString());
}

export function postJson(value: unknown, more: OutgoingHttpHeaders = {}): HttpRequest {
  const headers = { accept: 'application/json', 'content-type': 'application/json', ...more };
  return { method: 'POST', headers, body: JSON.stringify(value) };
}
