import { ask, prepare } from '../contenders/gateway.ts';
import { startOurs } from '../contenders/ours.ts';
import { assertSame } from '../demo/answers.ts';
import { timed } from '../support/timing.ts';
import type { Upstream } from '../support/upstreams.ts';

interface LogLine {
  time: string;
  msg: string;
  models?: number;
}

/** Times a start from listening to the first answer. Node's boot is left out, as it would hide growth. */
export function starter(upstream: Upstream, models: number): () => Promise<number> {
  return async () => {
    await using gateway = await startOurs(upstream);
    const operation = { query: '{ item1(id: 1) { name parent { name } } }' };
    const [firstAnswer, answer] = await timed(() => ask(prepare(gateway, operation)));
    assertSame(`Ours (${models} models)`, answer, { name: 'Item1', parent: { name: 'Item0' } });

    // Its log has the exact moments; polling /readyz would only come near them.
    const log = (gateway.output().match(/^\{.*\}$/gm) ?? []).map((line): LogLine => JSON.parse(line));
    const [listening, ready] = ['listening', 'schema ready'].map((text) =>
      log.find(({ msg }) => msg === text),
    );
    if (!listening || ready?.models !== models)
      throw new Error(`The gateway did not log a schema of ${models} models:\n${gateway.output()}`);
    return Date.parse(ready.time) - Date.parse(listening.time) + firstAnswer;
  };
}
