import { join } from 'node:path';
import { afterAll, beforeAll, beforeEach } from 'vitest';
import { type Backend, startBackend } from '../../scripts/backend.ts';
import { ROOT, type Stack } from '../../scripts/python-env.ts';
import { startGateway, type TestGateway } from '../support/gateway.ts';
import { startProxy, type UpstreamProxy } from '../support/proxy.ts';

type GuardedApp = TestGateway & { backend: Backend; proxy: UpstreamProxy };

/** Without the harness, whose hooks on the whole application would leave no model unguarded. */
export function useGuardedApp(stack: Stack, { isAppWide }: { isAppWide: boolean }): GuardedApp {
  const rig = {} as GuardedApp;
  beforeAll(async () => {
    const env = { PYTHONDONTWRITEBYTECODE: '', APP_WIDE: isAppWide ? '1' : '0' };
    rig.backend = await startBackend({ stack, app: join(ROOT, 'test', 'apps', 'direct_guards.py'), env });
    rig.proxy = await startProxy(rig.backend.url);
    const config = { direct: true, trustEmbedded: [] };
    Object.assign(rig, await startGateway(rig.proxy.url + (isAppWide ? '/shop' : ''), config));
  });
  beforeEach(() => rig.proxy.clear());
  afterAll(async () => {
    await rig.proxy?.stop();
    await rig.gateway?.close();
    await rig.backend?.stop();
  });
  return rig;
}
