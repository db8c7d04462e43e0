import { describeFor } from './commands/describe.ts';
import { validateConfig } from './config/load.ts';
import type { GatewayConfig } from './config/settings.ts';
import { assemble, type Gateway, type GatewayOptions } from './server/gateway.ts';

export { defineConfig, type GatewayConfig, type Serializer } from './config/settings.ts';
export type { ErrorCode } from './errors.ts';
export type { Gateway, GatewayOptions };

/** Resolves once the schema is built, and rejects with the cause and the fix if it cannot be. */
export async function createGateway(settings: GatewayConfig, options: GatewayOptions = {}): Promise<Gateway> {
  const config = validateConfig(settings);
  const { gateway, schemas } = assemble(config, options, describeFor(config));
  await schemas.start(false).catch(async (error: unknown) => {
    await gateway.close();
    throw error;
  });
  return gateway;
}
