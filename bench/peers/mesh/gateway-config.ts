import { range } from '../../../src/collections.ts';
import type { Stack } from '../../demo/models.ts';
import type { ClassicPage } from '../../demo/rest.ts';
import { joinResolvers } from './joins.ts';

type Fetch = (url: string, ...others: unknown[]) => Promise<Response>;

const stack = process.env.STACK as Stack;

/** Mesh has no paging of its own, and 0.17 cannot be asked for every row. */
function followingPages(fetchPage: Fetch): Fetch {
  return async (url, ...others) => {
    const response = await fetchPage(url, ...others);
    if (!response.ok || !url.includes('results_per_page')) return response;
    const text = await response.text();
    const { status, statusText, headers } = response;
    const reply = (body: string) =>
      ({ ok: true, status, statusText, headers, text: async () => body }) as Response;
    // A lone page is passed on unparsed, so that it costs Mesh nothing.
    const pages = Number(/"total_pages":\s*(\d+)/.exec(text)?.[1]);
    if (pages <= 1) return reply(text);
    const later = await Promise.all(
      range(2, pages).map(async (page) => (await fetchPage(`${url}&page=${page}`, ...others)).json()),
    );
    const all: ClassicPage[] = [JSON.parse(text), ...later];
    return reply(JSON.stringify({ objects: all.flatMap(({ objects }) => objects) }));
  };
}

const pagingPlugin = {
  onFetch({ fetchFn, setFetchFn }: { fetchFn: Fetch; setFetchFn(replacement: Fetch): void }): void {
    setFetchFn(followingPages(fetchFn));
  },
};

export const gatewayConfig = {
  additionalResolvers: joinResolvers(stack),
  inboundInflightRequestDeduplication: true,
  plugins: () => (stack === 'classic' ? [pagingPlugin] : []),
};
