import type { Plugin } from 'graphql-yoga';
import type { Metrics } from '../metrics.ts';

export interface HealthOptions {
  isReady(): boolean;
  metrics: Metrics;
}

/** Serves /healthz, /readyz and /metrics. None of them calls the upstream. */
export function useHealth({ isReady, metrics: { registry } }: HealthOptions): Plugin {
  return {
    onRequest({ request, endResponse, fetchAPI: { Response } }) {
      if (request.method !== 'GET' && request.method !== 'HEAD') return undefined;
      const answer = (status: number, body: string, type = 'text/plain'): void =>
        endResponse(
          new Response(body, { status, headers: { 'content-type': type, 'cache-control': 'no-store' } }),
        );

      switch (new URL(request.url).pathname) {
        case '/healthz':
          return answer(200, 'ok\n');
        case '/readyz':
          return isReady() ? answer(200, 'ready\n') : answer(503, 'not ready\n');
        case '/metrics':
          return registry.metrics().then((text) => answer(200, text, registry.contentType));
        default:
          return undefined;
      }
    },
  };
}
