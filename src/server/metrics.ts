import { Counter, collectDefaultMetrics, Gauge, Histogram, Registry } from 'prom-client';
import { ERROR_CODES } from '../errors.ts';
import type { Exchange } from '../upstream/http/client.ts';
import { TransportError } from '../upstream/http/transport.ts';

const PREFIX = 'restless_graphql_';
const SECONDS = [0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30];
const KNOWN_CODES = new Set<string>(ERROR_CODES);

export interface Readings {
  isReady(): boolean;
  waitingOperations(): number;
  heldBytes(): number;
  subscriptions(): number;
  liveQueries(): number;
}

/** Every label takes its value from a fixed list, never from a caller's text. */
export class Metrics {
  readonly registry = new Registry();
  readonly #operations = this.#counter(
    'operations_total',
    'GraphQL operations, by the code of their first error.',
    ['type', 'outcome'],
  );
  readonly #operationSeconds = this.#histogram('operation_duration_seconds', 'Time to answer an operation.', [
    'type',
  ]);
  readonly #calls = this.#counter(
    'upstream_calls_total',
    'Calls to the upstream, by status class or fault.',
    ['method', 'outcome'],
  );
  readonly #callSeconds = this.#histogram(
    'upstream_call_duration_seconds',
    'Time that an upstream call took.',
    ['method'],
  );
  readonly #loads = this.#counter('datamodel_loads_total', 'Attempts to load the datamodel.', ['outcome']);

  constructor(readings: Readings) {
    this.#gauge('ready', '1 while the gateway has a schema and is not shutting down.', () =>
      Number(readings.isReady()),
    );
    this.#gauge(
      'waiting_operations',
      'Operations waiting for a turn at the upstream, or for memory.',
      readings.waitingOperations,
    );
    this.#gauge('held_bytes', 'Upstream replies and responses that operations hold.', readings.heldBytes);
    this.#gauge('subscriptions', 'Open subscriptions.', readings.subscriptions);
    this.#gauge('live_queries', 'Different subscriptions, each of which is polled.', readings.liveQueries);
  }

  /** Memory, CPU and event loop figures. They cannot be stopped again, so only a process of our own starts them. */
  watchProcess(): void {
    collectDefaultMetrics({ register: this.registry });
  }

  operation(type: string, errorCode: string | undefined, milliseconds: number): void {
    const outcome = errorCode === undefined ? 'ok' : KNOWN_CODES.has(errorCode) ? errorCode : 'OTHER';
    this.#operations.inc({ type, outcome });
    this.#operationSeconds.observe({ type }, milliseconds / 1000);
  }

  exchange({ request: { method }, outcome, milliseconds }: Exchange): void {
    this.#calls.inc({
      method,
      outcome: outcome instanceof TransportError ? outcome.fault : `${Math.floor(outcome.status / 100)}xx`,
    });
    this.#callSeconds.observe({ method }, milliseconds / 1000);
  }

  datamodelLoad(outcome: 'ok' | 'failed'): void {
    this.#loads.inc({ outcome });
  }

  #counter(name: string, help: string, labelNames: string[]): Counter {
    return new Counter({ name: PREFIX + name, help, labelNames, registers: [this.registry] });
  }

  #histogram(name: string, help: string, labelNames: string[]): Histogram {
    return new Histogram({
      name: PREFIX + name,
      help,
      labelNames,
      buckets: SECONDS,
      registers: [this.registry],
    });
  }

  #gauge(name: string, help: string, read: () => number): void {
    const gauge: Gauge = new Gauge({
      name: PREFIX + name,
      help,
      registers: [this.registry],
      collect: () => gauge.set(read()),
    });
  }
}
