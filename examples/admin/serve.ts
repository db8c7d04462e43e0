// Bundles the admin and serves it. It hands logins on to the application, which then needs no CORS.
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { text } from 'node:stream/consumers';
import { fileURLToPath } from 'node:url';
import { parseArgs } from 'node:util';
import { build } from 'esbuild';

const { gateway, login, port } = parseArgs({
  options: {
    gateway: { type: 'string', default: 'http://127.0.0.1:4000/graphql' },
    login: { type: 'string' },
    port: { type: 'string', default: '4001' },
  },
}).values;

const PAGE = `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>Admin</title>
<link rel="icon" href="data:,">
<body style="margin: 0"><div id="root"></div><script type="module" src="/admin.js"></script></body>
</html>`;

const { outputFiles } = await build({
  entryPoints: [fileURLToPath(new URL('src/main.tsx', import.meta.url))],
  define: { GATEWAY_URL: JSON.stringify(gateway), HAS_LOGIN: String(login !== undefined) },
  bundle: true,
  minify: true,
  format: 'esm',
  write: false,
});

const server = createServer(async (request, response) => {
  const send = (status: number, type: string, body?: string | Uint8Array) =>
    response.writeHead(status, { 'content-type': type }).end(body);
  if (request.url === '/admin.js') return send(200, 'text/javascript', outputFiles[0]?.contents);
  if (request.url !== '/login' || !login) return send(200, 'text/html', PAGE);
  try {
    const reply = await fetch(login, { method: 'POST', body: new URLSearchParams(await text(request)) });
    return send(reply.status, 'application/json', await reply.text());
  } catch {
    return send(502, 'text/plain', 'The application does not answer.');
  }
});
server.listen(Number(port), '127.0.0.1', () => {
  console.log(`  Admin: http://127.0.0.1:${(server.address() as AddressInfo).port}`);
});
