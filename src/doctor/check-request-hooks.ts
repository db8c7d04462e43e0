import { GatewayError } from '../errors.ts';
import { appliesFilters, carriesLine, orderComesFirst, probePage } from '../source/rest/checks/probes.ts';
import { openReader } from '../source/rest/open-reader.ts';
import { configuredPathRoom } from '../source/rest/request.ts';
import { Session } from '../upstream/session/session.ts';
import { type Finding, note, problem } from './finding.ts';
import { attempt, isTurnedAway, readPage, type Sample, statusOf } from './sample.ts';

// What preprocessors and web servers do to a request before it becomes a query.

const OR_COMPANION = 'or add the companion to the application.';
const LINE_STEP_BYTES = 256;
/** From a range that is set aside for documentation. It is only ever put in a header. */
const OUTSIDE_ADDRESS = '203.0.113.1';

export async function checkFilters({ reader, model, page }: Sample): Promise<Finding[]> {
  const outcome = !page || (await attempt(appliesFilters(reader, model)));
  if (outcome === true) return [];
  if (outcome !== false) {
    if (!outcome.message.includes('Unable to construct query')) throw outcome;
    return [
      problem(
        model.name,
        'The server fails on a filter by its key, so filters, reads by id and relations all fail.',
        "See the application's log. Flask-Restless 0.17 does this on Python 3.11 and later, until the application sets inspect.getargspec = inspect.getfullargspec.",
      ),
    ];
  }
  return [
    problem(
      model.name,
      "A preprocessor assigns its own filters in place of the caller's. The gateway reads every row and filters them itself where it can, and refuses the rest.",
      `Make the preprocessor append to the filters, ${OR_COMPANION}`,
    ),
  ];
}

export async function checkSort({ reader, model, page }: Sample): Promise<Finding[]> {
  if (!page || (await orderComesFirst(reader, model))) return [];
  return [
    problem(
      model.name,
      "A preprocessor forces its own sort before the caller's. The gateway reads every row and sorts them itself where it can, and refuses the rest.",
      `Make the preprocessor sort only when the request has no order, ${OR_COMPANION}`,
    ),
  ];
}

export async function checkLimit({ reader, model, page }: Sample): Promise<Finding[]> {
  if (!page || reader.dialect.abilities.paging !== 'offset') return [];
  const lengthOf = ({ pages, total }: typeof page): number => pages ?? total;
  const unlimited = lengthOf(await readPage(reader, model, { size: 1 }));
  const limited = lengthOf(await probePage(reader, model, {}));
  if (limited > unlimited) {
    const what = `A preprocessor gives a default limit of ${unlimited} to a search that has none.`;
    return [note(model.name, what, 'None needed: the gateway always sends a limit of its own.')];
  }
  const beyond = await probePage(reader, model, { offset: page.total });
  if (page.total === 0 || beyond.rows.length === 0 || limited !== page.total) return [];
  return [
    note(
      model.name,
      `A preprocessor forces a limit of ${page.total} on every search, so long lists take more calls.`,
      'Make the preprocessor keep a limit that the request has, and bound pages with max_results_per_page.',
    ),
  ];
}

export async function checkUnpagedReads({ reader, model, page }: Sample): Promise<Finding[]> {
  if (!page || reader.dialect.abilities.paging !== 'numbered') return [];
  // Only a filter keeps this from reading the whole table.
  if (!(await appliesFilters(reader, model))) return [];
  const filters = [{ name: (model.key.parts?.[0] ?? model.key).wireName, op: 'is_null' }];
  const status = statusOf(await attempt(readPage(reader, model, { filters, size: 0 })));
  if (status === undefined) return [];
  const what = `It refuses unpaged reads (page[size]=0) with HTTP ${status}, so long lists take more calls.`;
  return [note(model.name, what, 'None needed: the gateway reads it page by page.')];
}

/** The finding is the same for every model behind one web server, and is then reported once. */
export async function checkLine({ reader, model, page }: Sample): Promise<Finding[]> {
  if (!page) return [];
  const longest = configuredPathRoom(reader);
  const outcome = await attempt(carriesLine(reader, model, longest));
  if (outcome === true) return [];

  let [fits, fails] = [0, Math.ceil(longest / LINE_STEP_BYTES)];
  while (fails - fits > 1) {
    const middle = Math.floor((fits + fails) / 2);
    if ((await attempt(carriesLine(reader, model, middle * LINE_STEP_BYTES))) === true) fits = middle;
    else fails = middle;
  }
  // Then the length is not what fails.
  if (fits === 0) return [];
  const bytes = fits * LINE_STEP_BYTES;
  const what =
    outcome instanceof GatewayError
      ? `It refuses a URL of much more than ${bytes} bytes.`
      : `It drops the query string of a URL of much more than ${bytes} bytes and answers 200, as uWSGI does with --http-socket.`;
  const fix = `Raise its buffer (in uWSGI, --buffer-size 8192), or set limits.requestLineBytes to ${bytes}.`;
  return [problem('Web server', what, fix, { path: ['limits', 'requestLineBytes'], value: bytes })];
}

export async function checkAddress({ reader, model, page }: Sample): Promise<Finding[]> {
  if (!page) return [];
  const { upstream } = reader.session;
  const forwarding = { 'x-forwarded-for': OUTSIDE_ADDRESS };
  const outsider = openReader(
    new Session(upstream, { credentials: {}, borrowsCredentials: true, forwarding }),
  );
  if (!isTurnedAway(await attempt(probePage(outsider, model, {})))) return [];
  const what = "It is guarded by the caller's address, which the application takes from X-Forwarded-For.";
  return upstream.config.forwardAddress
    ? [note(model.name, what, 'If a proxy stands in front of the gateway, list it in trustedProxies.')]
    : [problem(model.name, `${what} Every caller has the gateway's.`, 'Set forwardAddress to true.')];
}
