import { once } from 'node:events';
import { createServer, IncomingMessage, type Server } from 'node:http';
import type { AddressInfo } from 'node:net';
import { setFlagsFromString } from 'node:v8';
import type { Config } from '../config/settings.ts';
import { messageOf, StartupError } from '../errors.ts';
import { type Assembly, assemble } from '../server/gateway.ts';
import { createLogger, type Logger } from '../server/logger.ts';
import { configFrom, type Flags } from './command.ts';
import { describeFor } from './describe.ts';
import { banner } from './terminal/banner.ts';
import { clearProgress, showProgress } from './terminal/progress.ts';
import { readableLog } from './terminal/readable-log.ts';

/** Above the 60 s for which load balancers commonly keep an idle connection. */
const KEEP_ALIVE_MS = 65_000;
const IDLE_SWEEP_MS = 50;

/** Node gives every offer of an upgrade to the `upgrade` listener, but Java and curl offer h2c with ordinary requests. */
class Incoming extends IncomingMessage {
  get upgrade(): boolean {
    return (
      this.method === 'CONNECT' ||
      (this.method === 'GET' &&
        this.headers.upgrade?.toLowerCase() === 'websocket' &&
        /upgrade/i.test(this.headers.connection ?? ''))
    );
  }

  set upgrade(_offered: boolean) {}
}

export async function serve(flags: Flags): Promise<void> {
  // On a large host V8 lets the heap reach several times its live size, which a sidecar cannot afford.
  setFlagsFromString('--heap-growing-percent=80');
  const warnings: string[] = [];
  const config = await configFrom(flags, (warning) => warnings.push(warning));
  const isReadable = config.logFormat === 'auto' ? process.stdout.isTTY : config.logFormat === 'text';
  const logger = createLogger(config, isReadable ? readableLog : undefined);
  for (const warning of warnings) logger.warn(warning);
  let announced: string | undefined;
  const onProgress: typeof showProgress = (progress) => {
    // A reload is no one's to watch.
    if (assembly.schemas.current) return;
    // JSON lines must not be mixed with anything, and a file takes no bar.
    if (isReadable && process.stderr.isTTY) showProgress(progress);
    else if (progress.step !== announced) logger.info({ total: progress.total }, progress.step);
    announced = progress.step;
  };
  const assembly: Assembly = assemble(config, { logger }, describeFor(config, onProgress));
  assembly.metrics.watchProcess();

  const server = createServer(
    { keepAliveTimeout: KEEP_ALIVE_MS, IncomingMessage: Incoming },
    assembly.gateway,
  );
  server.on('upgrade', assembly.gateway.upgrade);
  process.on('SIGHUP', () => void assembly.gateway.reload());
  for (const signal of ['SIGTERM', 'SIGINT'])
    process.once(signal, () => void drain(server, assembly, config, logger));

  const url = (await listen(server, config)) + config.graphqlPath;
  logger.info({ url }, 'listening');
  await assembly.schemas.start(true);
  clearProgress();
  const upstream = assembly.schemas.current?.upstream;
  if (upstream && isReadable && config.logLevel !== 'silent') console.log(banner(url, upstream));
}

async function listen(server: Server, { host, port }: Config): Promise<string> {
  try {
    await once(server.listen(port, host), 'listening');
  } catch (error) {
    const isBusy = (error as NodeJS.ErrnoException).code === 'EADDRINUSE';
    const cause = isBusy
      ? 'the port is in use. Stop what uses it, or pass another --port'
      : `${messageOf(error)}. Check --host and --port`;
    throw new StartupError(`Cannot listen on ${host}:${port}: ${cause}.`);
  }
  return `http://${host.includes(':') ? `[${host}]` : host}:${(server.address() as AddressInfo).port}`;
}

/** Takes no new connections, lets running operations finish, and exits. */
async function drain(
  server: Server,
  { gateway, withdraw }: Assembly,
  { drainSeconds }: Config,
  logger: Logger,
): Promise<void> {
  logger.info('draining');
  void withdraw();
  setTimeout(() => {
    logger.error(`Operations were still running after ${drainSeconds} s (drainSeconds), and were cut off.`);
    process.exit(1);
  }, drainSeconds * 1000);
  // A kept-alive connection would stay open after its last answer.
  setInterval(() => server.closeIdleConnections(), IDLE_SWEEP_MS);
  await new Promise((resolve) => server.close(resolve));
  await gateway.close();
  logger.info('stopped');
  process.exit(0);
}
