// Queries and mutations over HTTP.
import type { FormattedExecutionResult } from 'graphql';
import { credentials, renewToken } from './session.ts';

type Result<Data> = FormattedExecutionResult<Data>;

interface InputError {
  path: (string | number)[];
  reason: 'REQUIRED' | 'DUPLICATE' | 'NOT_FOUND' | 'STALE' | 'INVALID';
  message: string;
}

export class GatewayError extends Error {
  readonly inputErrors: InputError[];

  constructor({ errors = [] }: Result<unknown>) {
    super(errors[0]?.message ?? 'The gateway gave no answer.');
    this.inputErrors = errors.flatMap(({ extensions }) => (extensions?.inputErrors as InputError[]) ?? []);
  }
}

const needsLogin = ({ errors }: Result<unknown>) =>
  errors?.some(({ extensions }) => extensions?.code === 'UNAUTHENTICATED');

/** A field that the caller may not read is null, and only the failure of a root field is an error here. */
function dataOf<Data>(result: Result<Data>): Data {
  if (!result.data || result.errors?.some(({ path }) => path?.length === 1)) throw new GatewayError(result);
  return result.data;
}

export async function request<Data>(query: string, variables?: object): Promise<Data> {
  async function post(): Promise<Result<Data>> {
    const headers = { 'content-type': 'application/json', ...credentials() };
    const response = await fetch(GATEWAY_URL, {
      method: 'POST',
      headers,
      body: JSON.stringify({ query, variables }),
    });
    return response.json();
  }
  const result = await post();
  if (!HAS_LOGIN || !needsLogin(result)) return dataOf(result);
  await renewToken();
  return dataOf(await post());
}
