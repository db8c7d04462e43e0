import {
  type DocumentNode,
  type ExecutionArgs,
  type ExecutionResult,
  getOperationAST,
  type OperationDefinitionNode,
} from 'graphql';
import type { Plugin } from 'graphql-yoga';
import { type Limits, limitExceeded } from '../../config/limits.ts';
import { GatewayError } from '../../errors.ts';
import { checkVariables, type InputSize, measureDocument } from '../request/measure.ts';

interface Starting {
  args: ExecutionArgs;
  setResultAndStopExecution(result: ExecutionResult): void;
}

/** Enforces the limits that the request alone decides, before it is validated or run. */
export function useLimits(limits: Limits): Plugin {
  const sizes = new WeakMap<DocumentNode, Map<OperationDefinitionNode, InputSize>>();

  function checkArguments({ args, setResultAndStopExecution }: Starting): void {
    const { document, operationName, variableValues } = args;
    const operation = getOperationAST(document, operationName);
    const size = operation && sizes.get(document)?.get(operation);
    try {
      if (operation && size) checkVariables(operation, size, variableValues ?? {}, limits);
    } catch (error) {
      if (!(error instanceof GatewayError)) throw error;
      setResultAndStopExecution({ errors: [asRequestError(error)] });
    }
  }

  return {
    onParse({ parseFn, setParseFn }) {
      setParseFn((source, options) => {
        try {
          const document: DocumentNode = parseFn(source, options);
          sizes.set(document, measureDocument(document, limits));
          return document;
        } catch (error) {
          // The parser recurses, so extreme nesting overflows the stack before there is a document to measure.
          throw asRequestError(
            error instanceof RangeError
              ? limitExceeded(limits, 'depth', 'The operation is nested too deeply')
              : error,
          );
        }
      });
    },
    onExecute: checkArguments,
    onSubscribe: checkArguments,
  };
}

/** Nothing ran, so the status is 400 for clients that take the GraphQL response media type. */
function asRequestError<Thrown>(error: Thrown): Thrown {
  if (error instanceof GatewayError) error.extensions.http = { spec: true, status: 400 };
  return error;
}
