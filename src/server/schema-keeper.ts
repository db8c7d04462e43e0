import { setTimeout as sleep } from 'node:timers/promises';
import type { GraphQLSchema } from 'graphql';
import { messageOf, StartupError } from '../errors.ts';
import { type BuiltSchema, buildSchema } from '../schema/build.ts';
import type { Connection } from '../upstream/startup/connection.ts';
import { type Describe, discover, type Upstream } from '../upstream/upstream.ts';
import type { Logger } from './logger.ts';
import type { Metrics } from './metrics.ts';
import { summarize } from './summary.ts';
import { TrustedDocuments } from './trusted-documents.ts';

export interface Served extends BuiltSchema {
  upstream: Upstream;
  documents: TrustedDocuments | undefined;
}

const FIRST_RETRY_MS = 200;
const LONGEST_RETRY_MS = 2000;

/** Holds the current schema. An operation that has begun keeps the one it began with. */
export class SchemaKeeper {
  current: Served | undefined;
  readonly #connection: Connection;
  readonly #describe: Describe | undefined;
  readonly #logger: Logger;
  readonly #metrics: Metrics;
  readonly #bySchema = new WeakMap<GraphQLSchema, Served>();
  readonly #stopped = new AbortController();
  #warned = new Set<string>();
  #loading: Promise<unknown> = Promise.resolve();

  constructor(connection: Connection, describe: Describe | undefined, logger: Logger, metrics: Metrics) {
    this.#connection = connection;
    this.#describe = describe;
    this.#logger = logger;
    this.#metrics = metrics;
  }

  servedAs(schema: GraphQLSchema): Served | undefined {
    return this.#bySchema.get(schema) ?? this.current;
  }

  /** Loads the first schema. With `waits`, an upstream that is not there yet is tried until it is. */
  async start(waits: boolean): Promise<void> {
    let reported: string | undefined;
    for (
      let delay = FIRST_RETRY_MS;
      !this.#stopped.signal.aborted;
      delay = Math.min(2 * delay, LONGEST_RETRY_MS)
    ) {
      try {
        await this.#load();
        void this.#reloadPeriodically();
        return;
      } catch (error) {
        if (!waits || !(error instanceof StartupError && error.transient)) throw error;
        if (error.message !== reported) this.#logger.warn(`${error.message} The gateway keeps trying.`);
        reported = error.message;
        await this.#pause(delay);
      }
    }
  }

  /** Whether it worked. If not, the old schema stays. */
  async reload(): Promise<boolean> {
    try {
      await this.#load();
      return true;
    } catch (error) {
      this.#logger.error(
        `The datamodel was not reloaded, and the schema stays as it was. ${messageOf(error)}`,
      );
      return false;
    }
  }

  stop(): void {
    this.#stopped.abort();
  }

  async #reloadPeriodically(): Promise<void> {
    const { reloadSeconds } = this.#connection.config;
    while (reloadSeconds > 0 && (await this.#pause(reloadSeconds * 1000))) await this.reload();
  }

  /** False if the keeper was stopped meanwhile. */
  #pause(milliseconds: number): Promise<boolean> {
    return sleep(milliseconds, true, { signal: this.#stopped.signal }).catch(() => false);
  }

  /** Loads run one after another, so an older datamodel never replaces a newer one. */
  #load(): Promise<void> {
    const load = this.#loading.then(() => this.#loadNow());
    this.#loading = load.then(
      () => this.#metrics.datamodelLoad('ok'),
      () => this.#metrics.datamodelLoad('failed'),
    );
    return load;
  }

  async #loadNow(): Promise<void> {
    const warnings = new Set<string>();
    const warn = (message: string): void => {
      if (!this.#warned.has(message) && !warnings.has(message)) this.#logger.warn(message);
      warnings.add(message);
    };
    const { trustedDocuments: path } = this.#connection.config;
    const documents = path === undefined ? undefined : await TrustedDocuments.read(path);
    const upstream = await discover(this.#connection, warn, this.#describe);
    const served = { ...buildSchema(upstream.graph, upstream.config, warn), upstream, documents };
    this.#bySchema.set(served.schema, served);
    this.#logger.info(summarize(upstream), this.current ? 'schema reloaded' : 'schema ready');
    this.#warned = warnings;
    this.current = served;
  }
}
