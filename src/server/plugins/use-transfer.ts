import { createHash } from 'node:crypto';
import { promisify } from 'node:util';
import { gzip } from 'node:zlib';
import type { Plugin } from 'graphql-yoga';
import { acceptsGzip } from '../request/encodings.ts';
import type { RequestContext } from '../request/trace.ts';

/** Anything shorter fits in one packet as it is. */
const LEAST_COMPRESSED_BYTES = 1024;

const compress = promisify(gzip);

/** Sends less: nothing for a GET query whose answer the caller already has, and gzip for a large response. */
export function useTransfer(): Plugin<object, RequestContext> {
  return {
    onResponse({ request, response, setResponse, fetchAPI, serverContext: { gatewayTrace, res } }) {
      const { headers, status } = response;
      // A stream has no length.
      const length = Number(headers.get('content-length'));
      if (!length || headers.has('content-encoding')) return undefined;
      const isGet = request.method === 'GET';
      const isTagged = isGet && status === 200 && gatewayTrace.operations.length > 0 && !headers.has('etag');
      // In this process, nothing would unpack it.
      const isLarge = res !== undefined && length >= LEAST_COMPRESSED_BYTES;
      // A foreign page could guess at a secret by the size of replies that also hold its own text.
      const isForeign = isGet && request.headers.get('sec-fetch-site') === 'cross-site';
      const isCompressed = isLarge && !isForeign && acceptsGzip(request.headers);
      if (isLarge) headers.append('vary', 'accept-encoding');
      if (!isTagged && !isCompressed) return undefined;

      const replace = (body: Buffer | null, newStatus = status): void => {
        if (body) headers.set('content-length', String(body.length));
        else headers.delete('content-length');
        setResponse(new fetchAPI.Response(body as BodyInit | null, { status: newStatus, headers }));
      };
      return response.arrayBuffer().then(async (bytes) => {
        const body = Buffer.isBuffer(bytes) ? bytes : Buffer.from(bytes);
        if (isTagged) {
          // It is weak because it stands for the compressed form too.
          const tag = `"${createHash('sha256').update(body).digest('base64url').slice(0, 27)}"`;
          headers.set('etag', `W/${tag}`);
          headers.append('vary', 'accept');
          const known = request.headers.get('if-none-match');
          if (known === '*' || known?.includes(tag)) return replace(null, 304);
        }
        if (isCompressed) headers.set('content-encoding', 'gzip');
        replace(isCompressed ? await compress(body) : body);
      });
    },
  };
}
