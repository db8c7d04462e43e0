import type { IncomingMessage } from 'node:http';
import type { GraphQLParams, Plugin } from 'graphql-yoga';
import { type Limits, limitExceeded } from '../../config/limits.ts';
import { GatewayError } from '../../errors.ts';
import { isJsonObject, parseJson } from '../../json.ts';

/**
 * Takes POST bodies as JSON only, up to a size, and without rounding long integers.
 *
 * A browser sends a form to another site with that site's cookies and without asking first. It does
 * ask before it sends JSON, so refusing everything else keeps a foreign page from running a mutation.
 */
export function useRequestBody(
  limits: Limits,
): Plugin<object, { req?: IncomingMessage & { body?: object } }> {
  const tooLarge = (): GatewayError =>
    limitExceeded(limits, 'bodyBytes', 'The request body is too large', { http: { status: 413 } });

  async function readText(request: Request): Promise<string> {
    // A declared length is enforced by the HTTP server, and a framework may have read the body already.
    if (request.headers.has('content-length') || !request.body) return request.text();
    const chunks: Uint8Array[] = [];
    let size = 0;
    for await (const chunk of request.body as unknown as AsyncIterable<Uint8Array>) {
      size += chunk.length;
      if (size <= limits.bodyBytes) chunks.push(chunk);
      // Reading a little further lets the caller finish sending, and so receive the refusal.
      else if (size > 4 * limits.bodyBytes) break;
    }
    if (size > limits.bodyBytes) throw tooLarge();
    return Buffer.concat(chunks).toString();
  }

  async function parse(request: Request): Promise<GraphQLParams | GraphQLParams[]> {
    const text = await readText(request);
    let body: unknown;
    try {
      body = parseJson(text);
    } catch (error) {
      if (error instanceof RangeError)
        throw limitExceeded(limits, 'inputDepth', 'The request is nested too deeply', {
          http: { status: 400 },
        });
    }
    if (isJsonObject(body)) return body;
    if (Array.isArray(body) && body.length > 0 && body.every(isJsonObject)) return body;
    throw notAnObject();
  }

  return {
    onRequestParse({ request, serverContext, setRequestParser }) {
      if (request.method !== 'POST') return;
      // Behind a framework that parses forms, the adapter relabels the body as JSON. The socket knows better.
      const { req } = serverContext;
      const rawHeaders = req?.rawHeaders ?? [];
      const position = rawHeaders.findIndex(
        (text, index) => index % 2 === 0 && text.toLowerCase() === 'content-type',
      );
      const contentType =
        (position < 0 ? request.headers.get('content-type') : rawHeaders[position + 1]) ?? '';
      if (!/^application\/json\s*(;|$)/i.test(contentType)) {
        throw new GatewayError('BAD_USER_INPUT', 'A POST must have the content type application/json.', {
          http: { status: 415 },
        });
      }
      if (Number(request.headers.get('content-length')) > limits.bodyBytes) throw tooLarge();
      // The adapter would wait for ever on a stream from which a framework has parsed an empty body.
      if (req?.readableEnded && Object.keys(req.body ?? {}).length === 0) throw notAnObject();
      setRequestParser(parse);
    },
  };
}

function notAnObject(): GatewayError {
  return new GatewayError(
    'BAD_USER_INPUT',
    'The request body must be a JSON object with a query, or a list of them.',
    {
      http: { status: 400 },
    },
  );
}
