import type { GraphiQLOptions } from 'graphql-yoga';
import { assetUrl } from './assets.ts';
import { htmlPage, scriptValue } from './html.ts';

export interface GraphiqlContent {
  note: string | undefined;
  examples: string | undefined;
}

/** A small page around assets that a browser keeps. */
export async function graphiqlPage({ note, examples }: GraphiqlContent): Promise<string> {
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
    `<link rel="stylesheet" href="${style}">`,
    `<noscript>GraphiQL needs JavaScript.</noscript>
<div id="root"></div>
<script>
const workers = ${scriptValue({ editorWorkerService, json, graphql })};
self.MonacoEnvironment = { globalAPI: false, getWorkerUrl: (_module, label) => workers[label] };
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
