// Two ways to put a request on the wire. Timeouts, bounds and faults are the transport's, for both.
import http, { type Agent } from 'node:http';
import https from 'node:https';
import fetch from 'node-fetch';
import type { Cancellation } from './cancellation.ts';

export interface Outgoing {
  method: string;
  url: string;
  headers: Readonly<Record<string, string>>;
  body?: string;
}

/** A reply whose body is still to come. */
export interface Incoming {
  status: number;
  header(name: string): string | null;
  cookies: readonly string[];
  body: NodeJS.ReadableStream | null;
}

export type Sender = (request: Outgoing, agent: Agent, cancellation: Cancellation) => Promise<Incoming>;

export const sendByFetch: Sender = async ({ method, url, headers, body }, agent, cancellation) => {
  const signal = cancellation as unknown as AbortSignal;
  const response = await fetch(url, {
    method,
    headers,
    body,
    agent,
    redirect: 'manual',
    compress: false,
    signal,
  });
  return {
    status: response.status,
    header: (name) => response.headers.get(name),
    cookies: response.headers.has('set-cookie') ? (response.headers.raw()['set-cookie'] ?? []) : [],
    body: response.body,
  };
};

/** node-fetch's own, so that a session that is tied to its agent holds whichever way a request goes. */
const DEFAULT_HEADERS = { accept: '*/*', 'user-agent': 'node-fetch' };

/** For batches of reads. node-fetch pipes both bodies through streams, which adds a tenth to a quick read's time. */
export const sendPlainly: Sender = ({ method, url, headers, body }, agent, cancellation) =>
  new Promise((resolve, reject) => {
    const options = { method, headers: { ...DEFAULT_HEADERS, ...headers }, agent };
    const request = (url.startsWith('https:') ? https : http).request(url, options, (response) => {
      const { 'set-cookie': cookies = [] } = response.headers;
      const header = (name: string): string | null => response.headers[name]?.toString() ?? null;
      cancellation.addEventListener('abort', () => response.destroy(new Error('cancelled')));
      resolve({ status: response.statusCode ?? 0, header, cookies, body: response });
    });
    cancellation.addEventListener('abort', () => request.destroy(new Error('cancelled')));
    request.on('error', reject).end(body);
  });
