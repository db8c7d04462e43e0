// Follows docs/tutorial.md as a reader would, and compares what each command prints with what the page shows.
import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { appendFile, mkdir } from 'node:fs/promises';
import { type AddressInfo, createServer } from 'node:net';
import { join } from 'node:path';
import { expect, onTestFinished, vi } from 'vitest';
import { readPage, runShell, terminalWith } from '../support/manual.ts';

async function freePorts(count: number): Promise<string[]> {
  const servers = Array.from({ length: count }, () => createServer().listen(0, '127.0.0.1'));
  await Promise.all(servers.map((server) => once(server, 'listening')));
  const ports = servers.map((server) => String((server.address() as AddressInfo).port));
  await Promise.all(servers.map((server) => once(server.close(), 'close')));
  return ports;
}

/** Each line of the page must be printed. An ellipsis stands for any text. */
function expectPrinted(printed: string, shown: string) {
  for (const line of shown.trim().split('\n')) {
    const parts = line.split('…').map((part) => part.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&'));
    expect(printed).toMatch(new RegExp(parts.join('.*')));
  }
}

async function stop(server: ChildProcess | undefined) {
  if (server?.exitCode === null && server.kill('SIGTERM')) await once(server, 'exit');
}

/** `programs` holds the installed command, and pip gets the companion from `companion`. */
export async function followTutorial(folder: string, programs: string, companion: string) {
  await mkdir(folder);
  const [application, gateway] = await freePorts(2);
  const env = terminalWith(programs, { RESTLESS_GRAPHQL_PORT: gateway });
  const here = (text: string) =>
    text
      .replace(/\b[48]000\b/g, (port) => (port === '8000' ? application : gateway))
      .replace('/path/to/restless-graphql', companion);
  const servers = new Map<string, ChildProcess>();
  onTestFinished(async () => void (await Promise.all([...servers.values()].map(stop))));

  async function restart(command: string, shown: string) {
    await stop(servers.get(command));
    const server = spawn('bash', ['-c', `exec ${command}`], { cwd: folder, env });
    servers.set(command, server);
    let printed = '';
    for (const stream of [server.stdout, server.stderr]) stream.on('data', (chunk) => (printed += chunk));
    await vi.waitFor(() => expectPrinted(printed, shown), { timeout: 60_000 });
  }

  let compared = 0;
  for (const { kind, text, next } of readPage('docs/tutorial.md').blocks) {
    const shown = next?.kind === 'text' ? here(next.text) : '';
    if (kind === 'python') await appendFile(join(folder, 'app.py'), text);
    if (kind === 'sh server') await restart(here(text), shown);
    if (kind === 'sh') expectPrinted(await runShell(here(text), folder, env), shown);
    if (shown) compared++;
  }
  expect(compared).toBeGreaterThan(8);
}
