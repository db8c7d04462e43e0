import type { Served } from '../schema-keeper.ts';
import { assetUrl } from './assets.ts';
import { htmlPage, scriptValue } from './html.ts';
import { modelGraph } from './model-graph.ts';

const STYLE = `<style>
body { display: flex; flex-direction: column; height: 100vh; margin: 0; font: 14px system-ui, sans-serif; color: #222b3c; }
header { display: flex; flex-wrap: wrap; gap: 8px 24px; align-items: center; padding: 12px 20px; border-bottom: 1px solid #d5dae3; }
h1 { margin: 0; font-size: 18px; }
header p { flex: 1; margin: 0; color: #66738c; }
label { display: flex; gap: 8px; align-items: center; }
main { flex: 1; display: flex; overflow: auto; padding: 20px; background: #f5f6f9; }
main > svg { flex: none; margin: auto; height: auto; }
main text { font-family: Menlo, 'DejaVu Sans Mono', Consolas, monospace; }
.faded { opacity: 0.2; }
</style>`;

/** Draws the graph, fits it to the window, and picks out a model's neighbours while the pointer is on it. */
const DRAW = `
const zoom = document.querySelector('input');
const svg = viz.renderSVGElement(graph);
main.replaceChildren(svg);
const { width, height } = svg.viewBox.baseVal;
zoom.oninput = () => { svg.style.width = width * zoom.value + 'px'; };
zoom.value = Math.max(0.6, Math.min(1.4, (main.clientWidth - 48) / width, (main.clientHeight - 48) / height));
zoom.oninput();

const parts = [...svg.querySelectorAll('.node, .edge')].map((element) => {
  const title = element.querySelector('title');
  title.remove();
  return { element, models: title.textContent.split('->') };
});
for (const { element, models: [model, other] } of parts) {
  if (other) continue;
  const near = parts.flatMap(({ models }) => (models.includes(model) ? models : []));
  const isShown = (models) => (models.length > 1 ? models.includes(model) : near.includes(models[0]));
  element.onpointerenter = () => parts.forEach((part) => part.element.classList.toggle('faded', !isShown(part.models)));
  element.onpointerleave = () => parts.forEach((part) => part.element.classList.remove('faded'));
}`;

export async function modelPicturePage(served: Served): Promise<string> {
  return htmlPage(
    'Data model',
    STYLE,
    `<header>
<h1>Data model</h1>
<p>A crow's foot is many, two bars are exactly one, and a bar with a ring is one or none. A lone bar is one, where the datamodel does not say which. A dashed line is a subclass. Point at a model to see its neighbours, and click it to open a query.</p>
<label>Zoom <input type="range" min="0.1" max="2" step="0.01"></label>
<a href="?">GraphiQL</a>
</header>
<main>Drawing…</main>
<script src="${await assetUrl('viz.js')}"></script>
<script>
const graph = ${scriptValue(modelGraph(served))};
const main = document.querySelector('main');
Viz.instance()
  .then((viz) => {${DRAW}
  })
  .catch((error) => main.replaceChildren('The picture could not be drawn: ' + error.message));
</script>`,
  );
}
