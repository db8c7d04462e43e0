import { getOrCreate, unique } from '../collections.ts';
import { own } from '../datamodel/draft.ts';
import { type Column, columnsOf, familyOf, type Model } from '../datamodel/graph.ts';
import type { OnProgress } from '../infer/progress.ts';
import { Warnings } from '../infer/warnings.ts';
import { stringifyJson } from '../json.ts';
import { Builder } from '../schema/builder.ts';
import type { HttpHeaders } from '../upstream/http/transport.ts';
import type { Upstream } from '../upstream/upstream.ts';
import { askAll, type Difference } from './ask.ts';
import { planQuestions } from './plan.ts';
import { Rest } from './rest.ts';
import { copiedValue, linksIn, readTable, relatedIn, type Table, valueIn } from './table.ts';
import { unlistedIn } from './unlisted.ts';
import { View } from './view.ts';

export interface Caller {
  /** As in "as a guest". */
  name: string;
  /** In lower case. */
  headers: HttpHeaders;
}

export interface Verification {
  /** The application as the gateway knows it. Only its names and addresses are used. */
  upstream: Upstream;
  /** What the gateway said at startup, which gives the reasons for what it leaves out. */
  warnings: readonly string[];
  callers: readonly Caller[];
  post(query: string, headers: HttpHeaders): Promise<Response>;
  /** How many rows of each model to read, give or take a page. */
  mostRows: number;
  onProgress: OnProgress;
}

/** Something that REST shows and the schema lacks, with no reason given. */
export interface Gap {
  subject: string;
  url: string;
}

export interface Findings {
  caller: Caller;
  models: number;
  rows: number;
  queries: number;
  differences: Difference[];
  gaps: Gap[];
  /** Each reason, with its subjects. */
  unchecked: string[];
}

/** Reads each caller's rows over REST, then holds the gateway's answers against them. */
export async function verifyGateway(verification: Verification): Promise<Findings[]> {
  const { upstream, callers } = verification;
  const builder = new Builder(upstream.graph, upstream.config, () => {});
  const viewsOf = new Map<Caller, View[]>();
  for (const caller of callers) viewsOf.set(caller, await readViews(verification, caller, builder));
  const findings: Findings[] = [];
  for (const [caller, views] of viewsOf)
    findings.push(await verifyCaller(verification, caller, views, [...viewsOf.values()].flat()));
  return findings;
}

async function readViews(
  { upstream, mostRows, onProgress }: Verification,
  caller: Caller,
  builder: Builder,
): Promise<View[]> {
  const { graph, config } = upstream;
  const hasCredentials = config.forwardHeaders.some((name) => name.toLowerCase() in caller.headers);
  // As the gateway tells the application of a caller on its own machine.
  const address = config.forwardAddress && { 'x-forwarded-for': '127.0.0.1', 'x-forwarded-proto': 'http' };
  const rest = new Rest(
    upstream,
    { ...address, ...caller.headers },
    config.lendCredentials && !hasCredentials,
  );
  const models = [...graph.models.values()].filter(({ allows, servedBy }) => allows.has('read') && !servedBy);
  const views = new Map<Model, View>();
  for (const model of models) {
    onProgress({
      step: `Reading ${model.name} over REST as ${caller.name}`,
      done: views.size,
      total: models.length,
    });
    views.set(model, new View(await readTable(rest, model, mostRows), builder, views));
  }
  return [...views.values()];
}

async function verifyCaller(
  verification: Verification,
  caller: Caller,
  views: readonly View[],
  everyView: readonly View[],
): Promise<Findings> {
  const { post, onProgress, mostRows } = verification;
  const unchecked = new Warnings();
  const questions = await planQuestions(views, everyView, (subject, why) => unchecked.add(subject, why));
  const step = `Asking the gateway as ${caller.name}`;
  const tally = await askAll(
    questions,
    (query) => post(query, caller.headers),
    (done) => onProgress({ step, done, total: questions.length }),
  );
  for (const { subject, message } of tally.refusals)
    unchecked.add(subject, `The gateway refused a query ("${message}")`);

  const reread = new Map<Table, Promise<Table>>();
  const again = (table: Table): Promise<Table> =>
    getOrCreate(reread, table, () => readTable(table.rest, table.model, mostRows));
  const differences: Difference[] = [];
  for (const difference of tally.differences) {
    const { subject } = difference.question;
    if (await hasChanged(difference, again)) unchecked.add(subject, 'It changed while it was being checked');
    else differences.push(difference);
    if (tally.passedOver > 0) unchecked.add(subject, 'Further queries that rest on it were left out');
  }

  const opened = views.filter(({ table }) => table.isReadable);
  return {
    caller,
    models: opened.length,
    rows: opened.reduce((total, { table }) => total + table.rows.length, 0),
    queries: tally.asked,
    differences,
    gaps: opened.flatMap((view) => findGaps(verification, view, unchecked)),
    unchecked: unchecked.lines(),
  };
}

/** Whether REST itself no longer shows what the gateway's answer was held against. */
async function hasChanged(
  { question: { view, field }, columns = [] }: Difference,
  again: (table: Table) => Promise<Table>,
): Promise<boolean> {
  const differs = async (table: Table, read: (table: Table) => string): Promise<boolean> =>
    read(table) !== read(await again(table));
  if (await differs(view.table, (table) => contentOf(table, field))) return true;
  if (field?.kind !== 'relation') return false;
  const target = view.viewOf(field.target)?.table;
  if (target && (await differs(target, (table) => contentOf(table, undefined)))) return true;

  // A login hook may stamp the caller's own row at every request.
  const copiesOf = ({ rows }: Table, column: Column): string =>
    stringifyJson(rows.map((row) => relatedIn(row, field)?.map((copy) => copiedValue(copy, column))));
  for (const column of columns) {
    const isUnsteady = target
      ? await differs(target, (table) => contentOf(table, column))
      : await differs(view.table, (table) => copiesOf(table, column));
    if (!isUnsteady) return false;
  }
  return columns.length > 0;
}

/** The rows' keys, each with what it shows of the field. */
function contentOf({ rows }: Table, field: Difference['question']['field']): string {
  return stringifyJson(
    rows.map((row) => [
      row.key,
      field && (field.kind === 'column' ? valueIn(row, field) : linksIn(row, field)),
    ]),
  );
}

function findGaps({ upstream, warnings }: Verification, { table, model }: View, unchecked: Warnings): Gap[] {
  // Rows of one shape have the same names.
  const shapes = new Map(
    table.rows.map((row) => [String(Object.keys({ ...row.attributes, ...row.relationships })), row]),
  );
  const unlisted = [...shapes.values()].flatMap((row) =>
    unlistedIn(model, row).map((name) => [name, row.url] as const),
  );
  const mayBeRenamed =
    !model.shapeKnown &&
    unique(unlisted.map(([name]) => name)).length === 1 &&
    columnsOf(model).some(
      (column) =>
        !column.likelyProxy && !column.proxy && table.rows.every((row) => valueIn(row, column) === undefined),
    );
  return [...new Map(unlisted)].flatMap(([name, url]) => {
    const subject = `${model.name}.${name}`;
    const owners = [...familyOf(model), ...(model.parent ? [model.parent] : [])];
    const target = own(upstream.document.models.get(model.name)?.relations, name)?.foreign_model;
    const settings = upstream.config.models;
    if (
      own(settings, target ?? '')?.hidden ||
      owners.some((one) => own(own(settings, one.name)?.fields, name)?.hidden)
    )
      return [];
    const spellings = owners.flatMap((one) => [`${one.name}.${name}`, `${one.collection}.${name}`]);
    const reason = warnings.find((warning) =>
      warning.split(/[\s,:]+/).some((word) => spellings.includes(word)),
    );
    if (reason) unchecked.add(subject, `The schema lacks it ("${reason}")`);
    else if (mayBeRenamed)
      unchecked.add(subject, 'It seems to be a renamed column, whose wireName is not set');
    return reason || mayBeRenamed ? [] : [{ subject, url }];
  });
}
