// A scratch PostgreSQL on loopback, which lasts as long as this process.
import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import type { Socket } from 'node:net';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { driversFor, ensurePythonEnv, ROOT } from '../../scripts/python-env.ts';
import { freePort } from './service.ts';

const CREATE = `
import psycopg2, sys
connection = psycopg2.connect(sys.argv[1])
connection.autocommit = True
connection.cursor().execute("CREATE DATABASE " + sys.argv[2])
print(connection.get_parameter_status("server_version").split()[0])`;

let server: Promise<string> | undefined;
let databases = 0;
let version = '';

async function startPostgresql(): Promise<string> {
  // `cat` ends when this process does, however it ends, and the script then stops the server.
  const child = spawn(
    join(ROOT, 'scripts', 'with-postgresql.sh'),
    ['sh', '-c', 'echo "$TEST_DATABASE_URL"; cat'],
    {
      env: { ...process.env, TEST_DATABASE_PORT: String(await freePort()) },
      stdio: ['pipe', 'pipe', 'inherit'],
    },
  );
  const [printed] = await Promise.race([once(child.stdout, 'data'), once(child.stdout, 'end')]);
  if (!printed) throw new Error('PostgreSQL did not start. To do without it, pass --databases sqlite.');
  for (const handle of [child, child.stdin as Socket, child.stdout as Socket]) handle.unref();
  return String(printed).trim();
}

/** Empty if this run has not used it. */
export function postgresqlVersion(): string {
  return version;
}

/** The URL of a new, empty database. */
export async function newPostgresqlDatabase(): Promise<string> {
  server ??= startPostgresql();
  const name = `bench_${++databases}`;
  const python = await ensurePythonEnv('ng', { extras: driversFor(await server) });
  version = (await promisify(execFile)(python, ['-c', CREATE, await server, name])).stdout.trim();
  return new URL(name, await server).href;
}
