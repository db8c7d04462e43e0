import { asObject } from '../../json.ts';
import type { Reply } from '../http/transport.ts';

/** Where Flask-Restless, Flask extensions and applications' own handlers put their reason. */
const REASON_KEYS = ['message', 'description', 'detail', 'msg', 'error', 'reason'];

/** The page that `abort(400, reason)` makes. An application's layout or an unknown route gives no reason. */
const WERKZEUG_PAGE =
  /<title>4\d\d [^<]*<\/title>\s*<h1>[^<]*<\/h1>\s*<p>(?!The requested URL was not found)([^<]+)<\/p>\s*$/;
const ENTITIES: Readonly<Record<string, string>> = {
  amp: '&',
  lt: '<',
  gt: '>',
  quot: '"',
  '#34': '"',
  '#39': "'",
  '#x27': "'",
};

/** The reason that a refusal gives outside any dialect's own format, such as a missing CSRF token. */
export function wordsOf({ body, excerpt }: Reply): string | undefined {
  if (body === undefined) {
    return WERKZEUG_PAGE.exec(excerpt)?.[1]?.replace(
      /&(amp|lt|gt|quot|#34|#39|#x27);/g,
      (_, name: string) => ENTITIES[name] ?? '',
    );
  }
  const candidates = [body, ...REASON_KEYS.map((key) => asObject(body)[key])];
  return candidates.find((words): words is string => typeof words === 'string' && words !== '');
}
