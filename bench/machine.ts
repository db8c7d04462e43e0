import { execFileSync } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';
import { arch, availableParallelism, cpus, loadavg, release, totalmem, type } from 'node:os';
import { join } from 'node:path';
import { ensurePythonEnv, ROOT } from '../scripts/python-env.ts';
import type { Stack } from './demo/models.ts';
import type { Options } from './options.ts';
import { installed, STRAWCHEMY } from './support/paths.ts';
import { postgresqlVersion } from './support/postgresql.ts';
import { figure, MIB, table } from './support/report.ts';

const PEER_PACKAGES = [
  ...['graphql-yoga', 'dataloader', 'node-fetch'],
  ...['@omnigraph/json-schema', '@graphql-hive/gateway', '@tailcallhq/core-linux-x64-gnu'],
];

const PYTHON_VERSIONS = `
import platform, sqlite3, sys
from importlib.metadata import version
packages = [f"{name} {version(name)}" for name in sys.argv[1:]]
print(", ".join([*packages, f"Python {platform.python_version()}", f"SQLite {sqlite3.sqlite_version}"]))`;

const SERVER_PACKAGES: Record<Stack, string> = { classic: 'Flask-Restless', ng: 'Flask-Restless-NG' };

/** Before the benchmark adds its own. */
const [LOAD_AT_START] = loadavg();

function versionOf(directory: string): string {
  const manifest = join(directory, 'package.json');
  return existsSync(manifest) ? JSON.parse(readFileSync(manifest, 'utf8')).version : 'not installed';
}

async function serverVersions(stack: Stack): Promise<string[]> {
  const packages = [SERVER_PACKAGES[stack], 'Flask', 'SQLAlchemy', 'gunicorn'];
  const python = await ensurePythonEnv(stack);
  return [
    `Server (${stack})`,
    execFileSync(python, ['-c', PYTHON_VERSIONS, ...packages], { encoding: 'utf8' }).trim(),
  ];
}

export async function describeMachine({ stacks, workers }: Options): Promise<string> {
  const memory = `${figure(totalmem() / MIB / 1024)} GiB`;
  return table(
    ['What', 'Value'],
    [
      ['Run', `${figure(process.uptime())} s; load average ${figure(LOAD_AT_START, 2)} at the start`],
      ['Machine', `${cpus()[0]?.model}, ${availableParallelism()} cores, ${memory}`],
      ['System', `${type()} ${release()} ${arch()}, Node.js ${process.versions.node}`],
      ['Ours', `restless-graphql ${versionOf(ROOT)}`],
      ['Peers', PEER_PACKAGES.map((name) => `${name} ${versionOf(installed(name))}`).join(', ')],
      [
        'Strawchemy',
        readFileSync(join(STRAWCHEMY, 'requirements.txt'), 'utf8')
          .match(/^(straw|SQLA).*/gm)
          ?.join(', ') ?? '',
      ],
      ...(await Promise.all(stacks.map(serverVersions))),
      ...(postgresqlVersion() ? [['PostgreSQL', postgresqlVersion()]] : []),
      ['gunicorn workers', String(workers)],
    ],
  );
}
