// The gateway that a team would write for itself: `server.js PORT STACK UPSTREAM`.
import { Agent, createServer } from 'node:http';
import { createYoga } from 'graphql-yoga';
import fetch from 'node-fetch';
import { LOOPBACK } from '../../../scripts/ports.ts';
import type { Stack } from '../../demo/models.ts';
import { Rest } from '../../demo/rest.ts';
import { schema } from './schema.ts';
import { Store } from './store.ts';

const [port, stack, upstream] = process.argv.slice(2) as [string, Stack, string];
const agent = new Agent({ keepAlive: true });

const rest = new Rest(stack, upstream, async (url, request) => {
  const response = await fetch(url, { ...request, agent });
  if (!response.ok) throw new Error(`${url} answered ${response.status}: ${await response.text()}`);
  return response.json();
});

const yoga = createYoga({ schema, context: () => ({ store: new Store(rest) }) });
createServer(yoga).listen(Number(port), LOOPBACK);
