// What every GraphQL contender has in common.
import { CALLER } from '../demo/search.ts';
import type { Task } from '../demo/workloads.ts';
import { fetchJson, type HttpRequest, postJson } from '../support/http.ts';
import type { Service } from '../support/service.ts';
import type { Setup, Upstream } from '../support/upstreams.ts';

export interface Operation {
  query: string;
  variables?: Record<string, unknown>;
}

export interface GatewayKind {
  start(upstream: Upstream): Promise<Service>;
  operation(task: Task, upstream: Upstream): Operation;
  /** Why it cannot run on this machine. */
  whyAbsent?(): string | undefined;
  /** Why it cannot run this task. */
  whyUnable?(task: Task, setup: Setup): string | undefined;
}

export interface GraphqlReply {
  data?: Record<string, unknown> | null;
  errors?: { message: string; extensions?: { code?: string } }[];
}

export interface Prepared {
  url: string;
  request: HttpRequest;
}

export function prepare({ url }: Service, operation: Operation): Prepared {
  return { url: `${url}/graphql`, request: postJson(operation, CALLER) };
}

export async function ask({ url, request }: Prepared): Promise<unknown> {
  return answerIn((await fetchJson(url, request)) as GraphqlReply);
}

/** The value of the one root field; or a list of them, where a save takes a field for each row. */
function answerIn({ data, errors }: GraphqlReply): unknown {
  if (errors) throw new Error(`The operation failed: ${JSON.stringify(errors[0])}`);
  const fields = Object.values(data ?? {});
  return fields.length === 1 ? fields[0] : fields;
}

/** A save for a schema that creates one row at a time. */
export function oneFieldPerRow(names: readonly string[], field: (quotedName: string) => string): Operation {
  const fields = names.map((name, index) => `row${index}: ${field(JSON.stringify(name))}`);
  return { query: `mutation { ${fields.join(' ')} }` };
}
