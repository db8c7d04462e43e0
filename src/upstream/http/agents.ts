import http from 'node:http';
import https from 'node:https';

/** JSON:API servers repeat the query up to eight times in a Link header, which outgrows Node's 16 KiB. */
const MOST_HEADER_BYTES = 256 * 1024;

export interface Agents {
  http: http.Agent;
  https: http.Agent;
}

export function createAgents(keepAlive: boolean): Agents {
  return {
    http: takingLongHeaders(new http.Agent({ keepAlive })),
    https: takingLongHeaders(new https.Agent({ keepAlive })),
  };
}

/** node-fetch has no option for the header limit, and the agent is the one place that sees its request. */
function takingLongHeaders(agent: http.Agent): http.Agent {
  type AddRequest = (request: http.ClientRequest, ...rest: unknown[]) => void;
  const addRequest: AddRequest = Reflect.get(agent, 'addRequest');
  const replacement: AddRequest = (request, ...rest) =>
    addRequest.call(agent, Object.assign(request, { maxHeaderSize: MOST_HEADER_BYTES }), ...rest);
  return Object.assign(agent, { addRequest: replacement });
}
