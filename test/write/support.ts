// Lets one test speak of a mutation's writes, whether they are calls of their own or steps of a transaction.
import type { Json, Rig } from '../support/gateway.ts';
import { type Call, faults, isBatch, isWrite, nthWrite } from '../support/proxy.ts';

const VERBS: Record<string, string> = { create: 'POST', delete: 'DELETE' };

export const isTransaction = (call: Call) => isBatch(call) && isWrite(call);

/** Each write so far, as in `PATCH book/1`. */
export function writesOf({ proxy }: Rig): { name: string; body: Json }[] {
  return proxy.calls.filter(isWrite).flatMap((call) => {
    const body = JSON.parse(call.body || 'null');
    if (!isBatch(call)) return { name: `${call.method} ${call.url.replace('/api/', '')}`, body };
    return body.transaction.steps.map(({ action, model, key = [], body }: Json) => ({
      name: `${VERBS[action] ?? 'PATCH'} ${[model.toLowerCase(), ...key].join('/')}`,
      body,
    }));
  });
}

/** Has the lab refuse the nth write from now, counting from one. */
export function refuseWrite({ proxy, backend }: Rig, n: number): void {
  const isNth = nthWrite(n);
  proxy.inject(
    (call) => !isBatch(call) && isNth(call),
    faults.status(403, '{"message": "Refused on request"}'),
  );
  proxy.inject(isTransaction, async ({ call, response }) => {
    const batch = JSON.parse(call.body);
    const { steps } = batch.transaction;
    const refused = { model: 'Tag', action: 'create', path: '/api/tag', body: { label: 'REFUSE' } };
    if (n <= steps.length) steps.splice(n - 1, steps.length, refused);
    const headers = { 'content-type': 'application/json' };
    const answer = await fetch(backend.url + call.url, {
      method: 'POST',
      headers,
      body: JSON.stringify(batch),
    });
    response.writeHead(answer.status, headers).end(await answer.text());
  });
}

/** The first column of a statement's rows. */
export async function columnOf({ backend }: Rig, text: string): Promise<unknown[]> {
  return (await backend.sql(text)).map((row) => Object.values(row)[0]);
}
