// `npm run demo`: the demo Flask application with the gateway in front of it.
import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { parseArgs } from 'node:util';
import config from '../examples/demo/gateway.config.js';
import { startBackend } from './backend.ts';
import { assertPortFree, LOOPBACK } from './ports.ts';
import { ROOT } from './python-env.ts';

const USAGE = `Usage: npm run demo -- [--classic] [--outside | --infer] [--admin] [--port 4000]
  --classic  Flask-Restless 0.17 instead of Flask-Restless-NG
  --outside  only over REST, with a published datamodel (on 0.17, by flask-restless-datamodel)
  --infer    only over REST, to a server that publishes nothing
  --admin    also the admin application, on the next port`;
const READY_TIMEOUT_MS = 60_000;
/** The commands in the docs name this port. */
const APPLICATION_PORT = 5000;

const CONFIG = ['--config', 'examples/demo/gateway.config.js'];
const ADMIN = 'examples/admin';
const COLLECTIONS = 'person,engineer,computer,installation,team,badge,contract';

/** For each way in: the server's environment, and the gateway's flags and environment. */
const WAYS = {
  inside: { server: { DEMO_COMPANION: '1' }, flags: CONFIG, gateway: {} },
  outside: { server: {}, flags: CONFIG, gateway: { RESTLESS_GRAPHQL_DIRECT: 'false' } },
  infer: {
    server: { DEMO_UNMODIFIED: '1' },
    flags: ['--collections', COLLECTIONS],
    // The token lets inference see contracts. Callers still send their own.
    gateway: {
      RESTLESS_CLIENT_TOKEN: 'admin',
      RESTLESS_GRAPHQL_EXPLAIN: 'true',
      RESTLESS_GRAPHQL_GRAPHIQL_NOTE: config.graphiqlNote,
    },
  },
};

const settingsForAdmin = (port: number) => ({
  RESTLESS_GRAPHQL_CORS_ORIGINS: `http://${LOOPBACK}:${port}`,
  RESTLESS_GRAPHQL_TIME_ZONE: 'UTC',
  RESTLESS_GRAPHQL_STRICT_WRITES: 'true',
});

function readArguments(): { classic: boolean; admin: boolean; way: keyof typeof WAYS; port: number } {
  try {
    const flag = { type: 'boolean', default: false } as const;
    const { values } = parseArgs({
      options: {
        classic: flag,
        outside: flag,
        infer: flag,
        admin: flag,
        port: { type: 'string', default: '4000' },
      },
    });
    if (values.outside && values.infer) throw new Error('Choose --outside or --infer.');
    const port = Number(values.port);
    if (!Number.isInteger(port) || port < 1 || port > 65_535) {
      throw new Error(`--port takes a number from 1 to 65535, not "${values.port}".`);
    }
    return {
      classic: values.classic,
      admin: values.admin,
      way: values.infer ? 'infer' : values.outside ? 'outside' : 'inside',
      port,
    };
  } catch (error) {
    throw new Error(`${(error as Error).message}\n${USAGE}`);
  }
}

/** Starts a child that ends when this process does. */
function launch(command: string, args: string[], variables: NodeJS.ProcessEnv = {}): ChildProcess {
  const env = { ...process.env, ...variables };
  const child = spawn(command, args, { cwd: ROOT, env, stdio: ['ignore', 'inherit', 'inherit'] });
  process.once('exit', () => child.kill());
  return child;
}

async function npm(args: string[], failure: string): Promise<void> {
  const [status] = await once(launch('npm', [...args, '--silent']), 'exit');
  if (status !== 0) throw new Error(failure);
}

async function startAdmin(port: number, gateway: string, application: string): Promise<void> {
  const urls = ['--gateway', `${gateway}/graphql`, '--login', `${application}/oauth/token`];
  const admin = launch(process.execPath, [
    '--import',
    'tsx',
    `${ADMIN}/serve.ts`,
    ...urls,
    '--port',
    String(port),
  ]);
  const stopped = once(admin, 'exit').then(() =>
    Promise.reject(new Error('The admin stopped; its log is above.')),
  );
  await Promise.race([waitUntilReady(`http://${LOOPBACK}:${port}/`, 'admin'), stopped]);
  console.log('  Log in as admin or developer, with the password demo.');
}

async function waitUntilReady(url: string, name: string): Promise<void> {
  const deadline = Date.now() + READY_TIMEOUT_MS;
  while (Date.now() < deadline) {
    const response = await fetch(url).catch(() => undefined);
    if (response?.status === 200) return;
    await sleep(100);
  }
  throw new Error(`The ${name} did not become ready; its log is above.`);
}

async function main(): Promise<void> {
  const { classic, admin, way, port } = readArguments();
  const adminPort = port + 1;
  for (const needed of admin ? [port, adminPort] : [port]) {
    await assertPortFree(
      needed,
      `Stop what is using it, or choose another: npm run demo -- --port ${needed + 1}`,
    );
  }

  const { flags, ...env } = WAYS[way];
  console.error('Building the gateway...');
  await npm(['run', 'build'], 'The gateway did not build.');
  if (admin) {
    console.error("Installing the admin's packages...");
    const options = ['--no-save', '--include=dev', '--ignore-scripts', '--no-audit', '--no-fund'];
    await npm(['install', '--prefix', ADMIN, ...options], `npm could not install the packages of ${ADMIN}.`);
  }

  const server = classic ? 'Flask-Restless 0.17' : 'Flask-Restless-NG';
  console.error(`Starting ${server}...`);
  const backend = await startBackend({
    stack: classic ? 'classic' : 'ng',
    app: 'demo',
    port: await assertPortFree(APPLICATION_PORT).then(
      () => APPLICATION_PORT,
      () => undefined,
    ),
    workers: 2,
    env: env.server,
  });

  console.error('Starting the gateway...');
  const serve = ['dist/cli.js', 'serve', '--upstream', backend.url, '--port', String(port), ...flags];
  const gateway = launch(process.execPath, serve, {
    ...env.gateway,
    ...(admin && settingsForAdmin(adminPort)),
  });
  const stopped = once(gateway, 'exit').then(([status]) => {
    if (status !== 0) throw new Error('The gateway stopped; its log is above.');
    process.exit(0);
  });
  const origin = `http://${LOOPBACK}:${port}`;
  await Promise.race([waitUntilReady(`${origin}/readyz`, 'gateway'), stopped]);

  if (admin) await startAdmin(adminPort, origin, backend.url);

  // On a terminal the gateway has given its own address.
  const graphiql = process.stdout.isTTY ? '' : `\n  GraphiQL: ${origin}/graphql\n`;
  console.log(
    `${graphiql}  ${server}: ${backend.url}/api\n\nCtrl-C stops ${admin ? 'all three' : 'both'}.\n`,
  );
  await stopped;
}

// Exiting runs the handlers that end the gateway and delete the database; the backend follows by itself.
for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.once(signal, () => process.exit(0));

main().catch((error: Error) => {
  console.error(error.message);
  process.exit(1);
});
