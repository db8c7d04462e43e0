export { defineConfig, type GatewayConfig, type Serializer } from './config/settings.ts';
export type { ErrorCode } from './errors.ts';
export { createGateway, type Gateway, type GatewayOptions } from './server/gateway.ts';
