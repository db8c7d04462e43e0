// `npm run demo`: the demo Flask application with the gateway in front of it.
import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { parseArgs } from 'node:util';
import { startBackend } from './backend.ts';
import { assertPortFree, LOOPBACK } from './ports.ts';
import { ROOT } from './python-env.ts';

const USAGE = 'Usage: npm run demo -- [--classic] [--port 4000]';
const READY_TIMEOUT_MS = 60_000;

function readArguments(): { classic: boolean; port: number } {
  try {
    const { values } = parseArgs({
      options: { classic: { type: 'boolean', default: false }, port: { type: 'string', default: '4000' } },
    });
    const port = Number(values.port);
    if (!Number.isInteger(port) || port < 1 || port > 65_535) {
      throw new Error(`--port takes a number from 1 to 65535, not "${values.port}".`);
    }
    return { classic: values.classic, port };
  } catch (error) {
    throw new Error(`${(error as Error).message}\n${USAGE}`);
  }
}

/** Starts a child that ends when this process does. */
function launch(command: string, args: string[]): ChildProcess {
  const child = spawn(command, args, { cwd: ROOT, stdio: ['ignore', 'inherit', 'inherit'] });
  process.once('exit', () => child.kill());
  return child;
}

async function build(): Promise<void> {
  const [status] = await once(launch('npm', ['run', '--silent', 'build']), 'exit');
  if (status !== 0) throw new Error('The gateway did not build.');
}

async function waitUntilReady(origin: string): Promise<void> {
  const deadline = Date.now() + READY_TIMEOUT_MS;
  while (Date.now() < deadline) {
    const response = await fetch(`${origin}/readyz`).catch(() => undefined);
    if (response?.status === 200) return;
    await sleep(100);
  }
  throw new Error('The gateway did not become ready; its log is above.');
}

async function main(): Promise<void> {
  const { classic, port } = readArguments();
  await assertPortFree(port, `Stop what is using it, or choose another: npm run demo -- --port ${port + 1}`);

  console.error('Building the gateway...');
  await build();

  const server = classic ? 'Flask-Restless 0.17' : 'Flask-Restless-NG';
  console.error(`Starting ${server}...`);
  const backend = await startBackend({ stack: classic ? 'classic' : 'ng', app: 'demo', workers: 2 });

  console.error('Starting the gateway...');
  const gateway = launch(process.execPath, [
    ...['dist/cli.js', 'serve', '--upstream', backend.url, '--port', String(port)],
    ...['--config', 'examples/demo/gateway.config.js'],
  ]);
  const stopped = once(gateway, 'exit').then(([status]) => {
    if (status !== 0) throw new Error('The gateway stopped; its log is above.');
    process.exit(0);
  });
  const origin = `http://${LOOPBACK}:${port}`;
  await Promise.race([waitUntilReady(origin), stopped]);

  console.log(`\n  GraphiQL: ${origin}/graphql\n  ${server}: ${backend.url}/api\n\nCtrl-C stops both.\n`);
  await stopped;
}

// Exiting runs the handlers that end the gateway and delete the database; the backend follows by itself.
for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.once(signal, () => process.exit(0));

main().catch((error: Error) => {
  console.error(error.message);
  process.exit(1);
});
