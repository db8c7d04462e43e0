import type { GraphiQLOptions } from 'graphql-yoga';
import { assetUrl } from './assets.ts';
import { EXPLAIN_PANEL, EXPLAIN_STYLE } from './explain-panel.ts';
import { htmlPage, scriptValue } from './html.ts';

export interface GraphiqlContent {
  note: string | undefined;
  examples: string | undefined;
  linksToModels: boolean;
  explains: boolean;
}

/** GraphiQL takes no links, so this one is laid over its side bar, below the buttons at the top. */
const MODELS_LINK = `<a href="?page=models" target="_blank" title="Show a picture of the data model"
style="position: fixed; left: 0; top: 124px; width: 60px; font: 11px system-ui, sans-serif; text-align: center; text-decoration: none; color: #7d8aa0">
<svg width="22" height="22" viewBox="0 0 22 22" fill="none" stroke="currentColor" stroke-width="1.5" aria-hidden="true">
<path d="M7 1h8v6H7zM1 15h8v6H1zM13 15h8v6h-8zM11 7v4M5 15v-4h12v4"/></svg><br>Models</a>`;

/** A small page around assets that a browser keeps. */
export async function graphiqlPage({
  note,
  examples,
  linksToModels,
  explains,
}: GraphiqlContent): Promise<string> {
  const [script, style, editorWorkerService, json, graphql] = await Promise.all([
    assetUrl('graphiql.js'),
    assetUrl('graphiql.css'),
    assetUrl('editor-worker.js'),
    assetUrl('json-worker.js'),
    assetUrl('graphql-worker.js'),
  ]);
  const options: GraphiQLOptions = {
    title: 'restless-graphql',
    credentials: 'same-origin',
    shouldPersistHeaders: false,
  };
  const comments = note?.trim().replace(/^/gm, '# ');
  const opening = [comments, examples].filter((part) => part).join('\n\n');
  return htmlPage(
    'restless-graphql',
    `<link rel="stylesheet" href="${style}">${explains ? EXPLAIN_STYLE : ''}`,
    `<noscript>GraphiQL needs JavaScript.</noscript>
<div id="root"></div>
${linksToModels ? MODELS_LINK : ''}
${explains ? EXPLAIN_PANEL : ''}
<script>
const workers = ${scriptValue({ editorWorkerService, json, graphql })};
self.MonacoEnvironment = { globalAPI: true, getWorkerUrl: (_module, label) => workers[label] };
// GraphiQL has no option to wrap long lines. Its editors' library breaks if it is called before the first one exists.
new MutationObserver((_changes, observer) => {
  if (!document.querySelector('.monaco-editor')) return;
  observer.disconnect();
  const wrap = (editor) => setTimeout(() => editor.updateOptions({ wordWrap: 'on' }));
  monaco.editor.getEditors().forEach(wrap);
  monaco.editor.onDidCreateEditor(wrap);
}).observe(document.body, { childList: true, subtree: true });
</script>
<script src="${script}"></script>
<script>
const options = ${scriptValue(options)};
// Yoga's GraphiQL ignores defaultQuery, and prefers this option to the query that it keeps in the address.
if (!new URLSearchParams(location.search).has('query')) options.query = ${scriptValue(opening)};
YogaGraphiQL.renderYogaGraphiQL(document.getElementById('root'), options);
</script>`,
  );
}
