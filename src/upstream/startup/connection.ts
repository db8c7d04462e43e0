import type { ClientCredentials } from '../../config/client-credentials.ts';
import type { Config } from '../../config/settings.ts';
import { StartupError } from '../../errors.ts';
import { Client } from '../http/client.ts';
import { ServiceAccount } from './service-account.ts';

/** The means to call an application, before anything is known about it. */
export interface Connection {
  config: Config;
  url: string;
  client: Client;
  account: ServiceAccount | undefined;
}

export function connect(config: Config, credentials: ClientCredentials | undefined): Connection {
  const url = config.upstream;
  if (url === undefined) {
    throw new StartupError('No upstream is set. Pass --upstream URL, or set RESTLESS_GRAPHQL_UPSTREAM.');
  }
  if (config.lendCredentials && !credentials) {
    throw new StartupError(
      'lendCredentials needs RESTLESS_CLIENT_USERNAME or RESTLESS_CLIENT_TOKEN to be set.',
    );
  }
  const client = new Client(config);
  const account = credentials && new ServiceAccount(credentials, client, config, url);
  return { config, url, client, account };
}
