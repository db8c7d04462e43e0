import { GraphQLError } from 'graphql';
import type { GraphQLParams, Plugin } from 'graphql-yoga';
import { GatewayError } from '../../errors.ts';
import { asObject } from '../../json.ts';
import type { RequestContext } from '../request/trace.ts';
import type { SchemaKeeper } from '../schema-keeper.ts';

/** Runs only listed documents, asked for by id or by their text. */
export function useTrustedDocuments(schemas: SchemaKeeper): Plugin<object, RequestContext> {
  return {
    onParams({ request, params, setParams, context }) {
      // Its subscription was checked.
      if (context.gatewayTrace.isPoll) return;
      const documents = schemas.current?.documents;
      const { documentId, ...rest }: GraphQLParams & { documentId?: unknown } = params;
      const id =
        documentId ??
        asObject(params.extensions?.persistedQuery).sha256Hash ??
        new URL(request.url).searchParams.get('documentId');
      const query =
        (typeof id === 'string' ? documents?.withId(id) : undefined) ??
        (typeof params.query === 'string' ? documents?.like(params.query) : undefined);
      if (query === undefined) throw id && !params.query ? unknownId() : notTrusted();
      setParams({ ...rest, query });
    },
  };
}

/** In these words, a client with automatic persisted queries sends the text next, which may be listed. */
function unknownId(): GraphQLError {
  return new GraphQLError('PersistedQueryNotFound', { extensions: { code: 'PERSISTED_QUERY_NOT_FOUND' } });
}

function notTrusted(): GatewayError {
  const message =
    'This gateway runs only the documents in its trustedDocuments file, and this is not one of them.';
  return new GatewayError('FORBIDDEN', message, { http: { spec: true, status: 403 } });
}
