import { expect, test } from 'vitest';
import { STACKS } from '../support/backend.ts';
import { useRig } from '../support/gateway.ts';

const rig = useRig(STACKS[0], 'demo');

test('appOrigin is the host and protocol of reads and writes', async () => {
  const { data } = await rig.another({ appOrigin: 'https://app.example' });
  await data('mutation { updateTeam(id: 1, input: {name: "Renamed"}) { members(limit: 1) { id } } }');
  expect(rig.proxy.calls.map(({ method }) => method)).toEqual(expect.arrayContaining(['GET', 'PATCH']));
  for (const { headers } of rig.proxy.calls)
    expect(headers).toMatchObject({ host: 'app.example', 'x-forwarded-proto': 'https' });
});
