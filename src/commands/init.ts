import { lstat, rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import pluralize from 'pluralize';
import { clientCredentialsFrom } from '../config/client-credentials.ts';
import { CONFIG_VARIABLE, type Environment } from '../config/environment.ts';
import { loadConfig } from '../config/load.ts';
import type { Config } from '../config/settings.ts';
import { type DatamodelDocument, parseDatamodel } from '../datamodel/format.ts';
import { type Examination, examine } from '../doctor/examine.ts';
import type { Finding } from '../doctor/finding.ts';
import { bulleted } from '../doctor/report.ts';
import { messageOf, StartupError } from '../errors.ts';
import { inferDatamodel } from '../infer/datamodel.ts';
import { Warnings } from '../infer/warnings.ts';
import { configText } from '../init/config-text.ts';
import { entriesFor } from '../init/entries.ts';
import type { JsonObject } from '../json.ts';
import { serverLineOf } from '../server/summary.ts';
import { connect } from '../upstream/startup/connection.ts';
import type { Probe } from '../upstream/startup/probe.ts';
import { NoDatamodel, readDatamodel } from '../upstream/startup/read-datamodel.ts';
import type { Describe } from '../upstream/upstream.ts';
import { CONFIG_FILE, type Flags, printResult } from './command.ts';
import { publishedDatamodel, startOfInference } from './describe.ts';
import { showProgress } from './terminal/progress.ts';
import { printable } from './terminal/style.ts';

const DATAMODEL_FILE = 'restless-graphql.datamodel.json';

export async function init(flags: Flags): Promise<void> {
  // The new file must stand on its own, so no other is read.
  const config = await loadConfig(flags, { ...process.env, [CONFIG_VARIABLE]: undefined });
  printResult(printable(await writeProject(config, process.env, '.')));
}

/** Writes the files into `folder`, and returns what to tell the person. */
export async function writeProject(config: Config, env: Environment, folder: string): Promise<string> {
  await assertAbsent(join(folder, CONFIG_FILE));
  let inferred: JsonObject | undefined;
  const warnings = new Warnings();
  const describe: Describe = async (probe) => {
    const isNamed = config.collections.length > 0 && config.datamodel === undefined;
    const published = await (isNamed ? companionsDatamodel : publishedDatamodel)(config, probe);
    if (published && !(published instanceof NoDatamodel)) return published;
    const start = await startOfInference(probe, published?.collections ?? config.collections);
    if (published && start.collections.length === 0)
      throw new StartupError(published.message.replace('restless-graphql serve', 'restless-graphql init'));
    await assertAbsent(join(folder, DATAMODEL_FILE));
    inferred = await inferDatamodel(start.probe, start.collections, warnings, showProgress).catch(
      (error: unknown) => {
        throw error instanceof StartupError && !error.transient
          ? new StartupError([error.message, ...warnings.lines()].join('\n  '))
          : error;
      },
    );
    return parseDatamodel(inferred, 'that was inferred');
  };
  const connection = connect(config, clientCredentialsFrom(env));
  const examination = await examine(connection, describe, showProgress).finally(() =>
    connection.client.close(),
  );

  const files = new Map([[CONFIG_FILE, configText(entriesFor(examination, inferred && DATAMODEL_FILE))]]);
  if (inferred) files.set(DATAMODEL_FILE, `${JSON.stringify(inferred, null, 2)}\n`);
  await createAll(folder, files);
  return nextSteps(examination, [...files.keys()], warnings.lines());
}

/** It wins over named collections, since a project with an inferred file would never use the companion. */
async function companionsDatamodel(config: Config, probe: Probe): Promise<DatamodelDocument | undefined> {
  const document = await readDatamodel(config, probe).catch(() => undefined);
  return document?.server.companion === undefined ? undefined : document;
}

async function assertAbsent(path: string): Promise<void> {
  if (await lstat(path).catch(() => undefined))
    throw new StartupError(
      `${path} is there already, and init overwrites nothing. Move it away, or run init in another folder.`,
    );
}

/** All of the files or none. */
async function createAll(folder: string, files: ReadonlyMap<string, string>): Promise<void> {
  const created: string[] = [];
  for (const [name, text] of files) {
    const path = join(folder, name);
    try {
      await writeFile(path, text, { flag: 'wx' });
      created.push(path);
    } catch (error) {
      await Promise.all(created.map((one) => rm(one)));
      throw new StartupError(`Cannot write ${path}: ${messageOf(error)}`);
    }
  }
}

function nextSteps(
  { upstream, findings }: Examination,
  files: readonly string[],
  guesses: readonly string[],
): string {
  const { dialect, root, graph } = upstream;
  const told = (some: readonly Finding[]): string[] => some.map(({ subject, what }) => `${subject}: ${what}`);
  const fixed = told(findings.filter(({ setting }) => setting));
  const open = told(findings.filter(({ level, setting }) => level === 'problem' && !setting));
  return [
    `Found ${serverLineOf(dialect)} at ${root}, with ${pluralize('model', graph.models.size, true)}.\nWrote ${files.join(' and ')}.`,
    ...bulleted(`Guessed from rows, so check these in ${DATAMODEL_FILE}:`, guesses),
    ...bulleted('The config has a fix for:', fixed),
    ...bulleted('Left for you (`restless-graphql doctor` gives each fix):', open),
    ...(upstream.config.timeZone
      ? []
      : ['Times without a zone are taken for UTC. If the application stores local times, change timeZone.']),
    'Next, in this folder:\n    restless-graphql verify    compares the gateway with the application\n    restless-graphql serve     starts it',
  ].join('\n\n');
}
