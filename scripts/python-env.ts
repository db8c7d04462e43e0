// Keeps one pinned virtual environment for each server stack under .venv/.
import { execFile } from 'node:child_process';
import { createHash } from 'node:crypto';
import { existsSync, mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { basename, join, resolve } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';

export const ROOT = fileURLToPath(new URL('..', import.meta.url));
export const ALL_STACKS = ['classic', 'ng', 'beta'] as const;
export type Stack = (typeof ALL_STACKS)[number];

const SUPPORTED_VERSIONS = ['3.13', '3.12', '3.11', '3.10'];
const ENVIRONMENTS = join(ROOT, '.venv');
const run = promisify(execFile);

/**
 * Creates or refreshes the stack's environment, and returns the path of its Python.
 *
 * @param stack Or the path of a .txt file, for an environment that holds those requirements in place of a stack's.
 * @param extras Pinned requirements to add to it: names in examples/demo/requirements, or paths of .txt files.
 */
export async function ensurePythonEnv(
  stack: Stack | `${string}.txt`,
  { extras = [] as string[] } = {},
): Promise<string> {
  const directory = join(ENVIRONMENTS, basename(stack, '.txt'));
  const python = join(directory, 'bin', 'python');
  // The interpreter is a link, which dangles once the Python behind it is uninstalled.
  const hasStack = () => existsSync(python) && isInstalled(directory, stack);
  const missingExtras = () => extras.filter((extra) => !isInstalled(directory, extra));
  if (hasStack() && missingExtras().length === 0) return python;

  await withLock(`${directory}.lock`, async () => {
    if (!hasStack()) {
      await createEnvironment(directory);
      await install(directory, stack);
    }
    for (const extra of missingExtras()) await install(directory, extra);
  });
  return python;
}

/** The extras that a SQLAlchemy URL needs. */
export function driversFor(database = ''): ('postgresql' | 'mysql')[] {
  if (database.startsWith('postgres')) return ['postgresql'];
  return database.startsWith('mysql') ? ['mysql'] : [];
}

async function findPython(): Promise<string> {
  const candidates = process.env.PYTHON
    ? [process.env.PYTHON]
    : ['python3', ...SUPPORTED_VERSIONS.map((version) => `python${version}`), 'python'];
  const unsupported: string[] = [];
  for (const candidate of candidates) {
    const version = await run(candidate, ['-c', 'import sys; print("%d.%d" % sys.version_info[:2])']).then(
      ({ stdout }) => stdout.trim(),
      () => undefined,
    );
    if (version && SUPPORTED_VERSIONS.includes(version)) return candidate;
    if (version) unsupported.push(`${candidate} is ${version}`);
  }
  const found = unsupported.join(', ') || `found none as ${candidates.join(', ')}`;
  throw new Error(
    `The Flask backend needs Python ${SUPPORTED_VERSIONS.at(-1)} to ${SUPPORTED_VERSIONS[0]} (${found}). ` +
      'Install one, or set PYTHON to its path.',
  );
}

async function createEnvironment(directory: string): Promise<void> {
  const python = await findPython();
  console.error(`Creating .venv/${basename(directory)} with ${python}...`);
  await run(python, ['-m', 'venv', '--clear', directory]).catch((error: unknown) => {
    throw new Error(
      `${python} could not create a virtual environment. On Debian and Ubuntu the venv module is a ` +
        `package of its own: apt install python3-venv\n${outputOf(error)}`,
    );
  });
}

async function install(directory: string, requirements: string): Promise<void> {
  const file = requirementsFile(requirements);
  const pip = run(join(directory, 'bin', 'python'), [
    ...['-m', 'pip', 'install', '--no-deps', '--disable-pip-version-check', '--no-input'],
    ...['--requirement', file],
  ]);
  pip.child.stdout?.on('data', (text: string) => {
    for (const [, name] of text.matchAll(/^Collecting (\S+)/gm))
      console.error(`  ${basename(file, '.txt')}: ${name}`);
  });
  await pip.catch((error: unknown) => {
    throw new Error(`pip could not install ${file}:\n${outputOf(error)}`);
  });
  writeFileSync(stampFile(directory, requirements), fingerprint(requirements));
}

function isInstalled(directory: string, requirements: string): boolean {
  const stamp = stampFile(directory, requirements);
  return existsSync(stamp) && readFileSync(stamp, 'utf8') === fingerprint(requirements);
}

function requirementsFile(requirements: string): string {
  if (requirements.endsWith('.txt')) return resolve(ROOT, requirements);
  return join(ROOT, 'examples', 'demo', 'requirements', `${requirements}.txt`);
}

function stampFile(directory: string, requirements: string): string {
  return join(directory, `${basename(requirements, '.txt')}.sha256`);
}

function fingerprint(requirements: string): string {
  return createHash('sha256')
    .update(readFileSync(requirementsFile(requirements)))
    .digest('hex');
}

function outputOf(error: unknown): string {
  const { stderr, stdout } = error as { stderr?: string; stdout?: string };
  return (stderr || stdout || String(error)).trim();
}

/** Stops a demo and a test run, started together, from building the same environment at once. */
async function withLock(lockFile: string, work: () => Promise<void>): Promise<void> {
  mkdirSync(ENVIRONMENTS, { recursive: true });
  while (!tryLock(lockFile)) await sleep(200);
  try {
    await work();
  } finally {
    rmSync(lockFile, { force: true });
  }
}

function tryLock(lockFile: string): boolean {
  try {
    writeFileSync(lockFile, String(process.pid), { flag: 'wx' });
    return true;
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== 'EEXIST') throw error;
  }
  try {
    // Signal 0 only asks whether the holder is alive; an interrupted install leaves its lock behind.
    process.kill(Number.parseInt(readFileSync(lockFile, 'utf8'), 10), 0);
  } catch {
    rmSync(lockFile, { force: true });
  }
  return false;
}
