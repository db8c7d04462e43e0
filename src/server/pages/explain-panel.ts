// GraphiQL's panel for `explain`. Whatever comes from a reply enters the page as text, never as markup.

export const EXPLAIN_STYLE = `<style>
body { display: flex; flex-direction: column; height: 100vh; margin: 0; }
#root { flex: 1; min-height: 0; }
#root .graphiql-container { height: 100%; }
#explain { flex: none; border-top: 1px solid #d5dae3; background: #fff; color: #222b3c; font: 13px system-ui, sans-serif; }
#explain > summary { padding: 0 16px; line-height: 32px; cursor: pointer; }
#explain output, #explain .aside { color: #66738c; }
#explain output { margin-left: 12px; }
#explain > div { max-height: 40vh; overflow: auto; padding: 0 16px 12px; box-sizing: border-box; }
#explain p { margin: 0 0 8px; padding: 8px 12px; border-left: 3px solid #d4880f; background: #fdf3e0; }
#explain .row { display: grid; grid-template-columns: minmax(260px, 42%) 72px 1fr; gap: 12px; align-items: center; line-height: 24px; cursor: pointer; }
#explain .row:hover { background: #f5f6f9; }
#explain .row > :first-child { overflow: hidden; white-space: nowrap; text-overflow: ellipsis; }
#explain .row > :nth-child(2) { text-align: right; font-variant-numeric: tabular-nums; }
#explain .call > .row > :first-child { font-weight: 600; }
#explain .step > .row > :first-child { padding-left: 16px; }
#explain .aside { margin-left: 8px; font-weight: 400; }
#explain .track { position: relative; height: 12px; background: #f0f2f6; }
#explain .track > i { position: absolute; height: 100%; min-width: 2px; background: #1f6feb; }
#explain .call .track > i { background: #66738c; }
#explain .forced .track > i { background: #d4880f; }
#explain .failed .track > i { background: #cf222e; }
#explain pre { margin: 0 0 6px 16px; padding: 8px 12px; background: #f5f6f9; white-space: pre-wrap; overflow-wrap: anywhere; font-size: 12px; }
</style>`;

/** It must run before GraphiQL's script, which keeps the `fetch` that it finds. */
const SCRIPT = `
const panel = document.getElementById('explain');
const plainFetch = self.fetch.bind(self);
const MOST_SHOWN = 20;
const WAYS = { sql: 'in SQL', view: 'through its view', rows: 'row checks', write: 'written' };

function element(tag, className, ...children) {
  const made = Object.assign(document.createElement(tag), { className });
  made.append(...children.filter(Boolean));
  return made;
}
const counted = (count, noun) => count + ' ' + noun + (count === 1 ? '' : 's');
const total = (items, key) => items.reduce((sum, item) => sum + (item[key] ?? 0), 0);

function line(kind, title, remarks, spans, whole, details) {
  const bars = spans.map(({ start, ms }) => {
    const bar = element('i', '');
    Object.assign(bar.style, { left: (100 * start) / whole + '%', width: (100 * ms) / whole + '%' });
    return bar;
  });
  const label = element('span', '', title, element('span', 'aside', remarks.filter(Boolean).join(', ')));
  const time = element('span', '', total(spans, 'ms').toFixed(1) + ' ms');
  const row = element('summary', 'row', label, time, element('span', 'track', ...bars));
  return element('details', kind, row, element('pre', '', details.filter(Boolean).join('\\n\\n')));
}

/** Requests of one kind share a line, so that a request for each row looks like the comb that it is. */
function stepLines(steps, whole) {
  const kinds = new Map();
  for (const step of steps) {
    const kind = [step.model, step.way, step.hook].join();
    if (!kinds.has(kind)) kinds.set(kind, []);
    kinds.get(kind).push(step);
  }
  return [...kinds.values()].map((alike) => {
    const { model, way, why, hook } = alike[0];
    const remarks = [WAYS[way] ?? way, counted(alike.length, 'request'), counted(total(alike, 'rows'), 'row'), hook && 'forced by ' + hook];
    const requests = alike.slice(0, MOST_SHOWN).flatMap(({ path, sql }) => [path, ...sql.map(({ text, ms }) => text + '\\n-- ' + ms + ' ms')]);
    const more = alike.length > MOST_SHOWN && 'and ' + counted(alike.length - MOST_SHOWN, 'more request');
    return line(hook ? 'step forced' : 'step', model ?? 'The application', remarks, alike, whole, [why, ...requests, more]);
  });
}

function callLines(call, whole) {
  const { subject, method, path, status, bytes, steps } = call;
  const rest = steps.find(({ way }) => way === 'rest');
  const hasFailed = !(status < 300);
  const remarks = [rest ? 'over REST' : 'batch', rest && counted(rest.rows, 'row'), (bytes / 1000).toFixed(1) + ' kB', hasFailed && status];
  const details = [rest?.why, method + ' ' + path];
  return [line(hasFailed ? 'call failed' : 'call', subject ?? method, remarks, [call], whole, details), ...(rest ? [] : stepLines(steps, whole))];
}

function draw({ ms, calls, advice }) {
  panel.querySelector('output').value = ms + ' ms, ' + counted(calls.length, 'call') + ' to the application';
  panel.querySelector('div').replaceChildren(
    ...advice.map(({ message }) => element('p', '', message)),
    ...calls.flatMap((call) => callLines(call, ms)),
  );
}

self.fetch = async (url, init) => {
  if (!panel.open || init?.method !== 'POST' || /IntrospectionQuery/.test(init.body)) return plainFetch(url, init);
  const headers = new Headers(init.headers);
  headers.set('x-explain', '1');
  const response = await plainFetch(url, { ...init, headers });
  if (!/^application\\/.*json/.test(response.headers.get('content-type'))) return response;
  const result = await response.clone().json();
  if (!result.extensions?.explain) return response;
  draw(result.extensions.explain);
  // The result pane shows what any other client would get.
  delete result.extensions.explain;
  if (Object.keys(result.extensions).length === 0) delete result.extensions;
  return new Response(JSON.stringify(result), response);
};`;

export const EXPLAIN_PANEL = `<details id="explain">
<summary><b>Explain</b><output>See where a query's time goes</output></summary>
<div>Run a query while this panel is open. Click a line for its URL or its SQL.</div>
</details>
<script>{${SCRIPT}
}</script>`;
