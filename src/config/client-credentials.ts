import { StartupError } from '../errors.ts';
import type { Environment } from './environment.ts';

interface BearerHeader {
  header: string;
  prefix: string;
}

/** The gateway's own credentials, from the variables that flask-restless-client reads. */
export type ClientCredentials =
  | { kind: 'basic'; username: string; password: string }
  | ({ kind: 'token'; token: string } & BearerHeader)
  | ({ kind: 'login'; form: Record<string, string> } & BearerHeader);

export function clientCredentialsFrom(environment: Environment): ClientCredentials | undefined {
  const variable = (name: string): string | undefined => environment[`RESTLESS_CLIENT_${name}`] || undefined;
  const type = variable('AUTH_TYPE')?.toLowerCase() ?? 'bearer';
  if (type !== 'basic' && type !== 'bearer') {
    throw new StartupError('RESTLESS_CLIENT_AUTH_TYPE must be "basic" or "bearer".');
  }
  const [username, password = '', token] = ['USERNAME', 'PASSWORD', 'TOKEN'].map(variable);
  const bearer = {
    header: variable('BEARER_HEADER')?.toLowerCase() ?? 'authorization',
    prefix: environment.RESTLESS_CLIENT_BEARER_PREFIX ?? 'Bearer',
  };
  if (username === undefined) return token ? { kind: 'token', token: token.trim(), ...bearer } : undefined;
  if (type === 'basic') return { kind: 'basic', username, password };
  const form = {
    [variable('USER_FIELD') ?? 'username']: username,
    [variable('PASSWORD_FIELD') ?? 'password']: password,
  };
  return { kind: 'login', form, ...bearer };
}
