// Where each relation leads.
import { isPresent, spread, unique } from '../../collections.ts';
import type { Key, Relation } from '../../datamodel/graph.ts';
import { asObject, isJsonObject } from '../../json.ts';
import { select } from '../graphql-text.ts';
import { listIn, type Mismatch, type Question } from '../question.ts';
import { copiedValue, linksIn, type Row, relatedIn } from '../table.ts';
import { isSame } from '../values.ts';
import type { Attribute, Link, View } from '../view.ts';
import { judgeValue } from './rows.ts';

const MOST_PARENTS = 24;
const MOST_RELATED = 200;

type Judge = (row: Row, item: unknown) => Promise<Mismatch | undefined> | Mismatch | undefined;

/** Undefined if REST does not show enough to tell. */
export async function linkQuestions(view: View, link: Link): Promise<Question[] | undefined> {
  const { table } = view;
  if (table.rows.some((row) => relatedIn(row, link.relation))) return questionsOn(view, link, table.rows);
  // A postprocessor may keep lists short by leaving a relation to each row's own URL.
  const singles: Row[] = [];
  for (const { key } of spread(table.rows, MOST_PARENTS)) {
    const single = await table.single(key);
    if (!single) continue;
    if (!relatedIn(single, link.relation)) break;
    singles.push(single);
  }
  return questionsOn(view, link, singles);
}

function questionsOn(view: View, link: Link, rows: readonly Row[]): Question[] | undefined {
  const { relation } = link;
  const targets = targetsOf(view, relation);
  const isEmbedded = targets.length === 0;
  const parents = chooseParents(view, link, rows).filter((row) =>
    isEmbedded ? relatedIn(row, relation)?.every(isJsonObject) : linksIn(row, relation),
  );
  if (parents.length === 0 || (isEmbedded && !relation.target.embeddedOnly)) return undefined;
  if (isEmbedded) return [embeddedCopies(view, link, parents)];

  const questions = [
    eachParent(view, link, parents, select(link.name, {}, 'id'), (row, item) =>
      judgeLinks(view, link, targets, row, item),
    ),
  ];
  const target = view.viewOf(relation.target);
  if (!target?.table.isReadable) return questions;
  const columns = target.shown.map(({ name }) => name);
  questions.push(
    eachParent(
      view,
      link,
      spread(parents, 3),
      select(link.name, {}, ...new Set(['id', ...columns])),
      (_row, item) => judgeRelatedValues(target, asObject(item)[link.name]),
    ),
  );
  const counted = parents.filter((row) => view.related(row, relation));
  if (relation.toMany && counted.length > 0) {
    const name = view.countOf(link);
    const count = eachParent(view, link, counted, name, (row, item) => {
      const [rest, gateway] = [view.related(row, relation)?.length, asObject(item)[name]];
      return rest === gateway ? undefined : { rest, gateway, url: row.url };
    });
    questions.push({ ...count, about: 'derived' });
  }
  return questions;
}

/** A base class that has no API of its own is read through those of its subclasses. */
function targetsOf(view: View, { target }: Relation): View[] {
  return (target.servedBy ?? [target]).flatMap((member) => view.viewOf(member) ?? []);
}

/** Rows from all over the table, beginning with some that link to rows which the caller cannot list. */
export function chooseParents(view: View, { relation }: Link, rows = view.table.rows): Row[] {
  const targets = targetsOf(view, relation);
  const sizeOf = (row: Row): number => relatedIn(row, relation)?.length ?? 0;
  const isHidden = (key: Key): boolean => targets.every(({ table }) => table.covers(key) && !table.row(key));
  const telling = rows.filter((row) => linksIn(row, relation)?.some(isHidden));
  const linked = rows.filter(sizeOf);
  const smallest = linked.toSorted((left, right) => sizeOf(left) - sizeOf(right)).slice(0, 1);
  let room = MOST_RELATED;
  const candidates = [
    ...spread(telling, 3),
    ...spread(linked, MOST_PARENTS / 2),
    ...spread(rows, MOST_PARENTS / 2),
  ];
  const fitting = unique(candidates).filter((row) => {
    if (sizeOf(row) > room) return false;
    room -= sizeOf(row);
    return true;
  });
  return unique([...fitting, ...smallest]);
}

function eachParent(
  view: View,
  link: Link,
  parents: readonly Row[],
  selection: string,
  judge: Judge,
): Question {
  const firstWrong = async (answer: unknown): Promise<[Row, Mismatch] | undefined> => {
    for (const row of parents) {
      const item = listIn(answer).find((candidate) => view.keyOf(candidate) === row.key);
      const mismatch = item ? await judge(row, item) : { rest: row.key, gateway: null };
      if (mismatch) return [row, mismatch];
    }
    return undefined;
  };
  return {
    view,
    subject: link.label,
    field: link.relation,
    restsOn: [view.model.name, link.relation.target.name],
    about: 'shown',
    query: select(view.root('list'), { filter: view.only(parents) }, 'id', selection),
    async judge(answer) {
      const [row, mismatch] = (await firstWrong(answer)) ?? [];
      if (!row || mismatch?.url !== row.url) return mismatch;
      // The row's own URL is the easier one to look at, if it shows the same.
      const single = await view.table.single(row.key);
      const isAlike =
        single && isSame('json', relatedIn(single, link.relation), relatedIn(row, link.relation));
      return isAlike ? { ...mismatch, url: single.url } : mismatch;
    },
    async narrower(answer) {
      const [row] = (parents.length > 1 && (await firstWrong(answer))) || [];
      return row ? [eachParent(view, link, [row], selection, judge)] : [];
    },
  };
}

/** A related row must be there if its model's list and its own URL both show it, and may be if either does. */
async function judgeLinks(
  view: View,
  { name, relation }: Link,
  targets: readonly View[],
  row: Row,
  item: unknown,
): Promise<Mismatch | undefined> {
  const tables = targets.map(({ table }) => table);
  const isListed = (key: Key): boolean => tables.some((table) => table.row(key));
  const isKnown = (key: Key): boolean => tables.every((table) => table.covers(key));
  const hasUrl = async (key: Key): Promise<boolean> =>
    (await Promise.all(tables.map((table) => table.single(key)))).some(isPresent);

  const links = new Set(linksIn(row, relation));
  const given = view.keysOf(asObject(item)[name], relation.target);
  const rest = [...links].filter((key) => isListed(key) || !isKnown(key));
  const mismatch = { rest, gateway: given, url: row.url };
  if (unique(given).length < given.length) return mismatch;
  for (const key of given)
    if (!links.has(key) || (!isListed(key) && isKnown(key) && !(await hasUrl(key)))) return mismatch;
  const passesSingleReads = !relation.toMany || relation.target.singleReads;
  for (const key of links)
    if (isListed(key) && !given.includes(key) && (!passesSingleReads || (await hasUrl(key)))) return mismatch;
  return undefined;
}

/** Reached through a relation, a row must show no more than at its own endpoint. */
async function judgeRelatedValues(target: View, answer: unknown): Promise<Mismatch | undefined> {
  const { shown, table } = target;
  for (const item of [answer].flat().filter(isPresent)) {
    const row = table.row(target.keyOf(item));
    for (const attribute of shown) {
      const mismatch = row && (await judgeValue(target, row, attribute, item));
      const named = (value: unknown) => ({ id: row?.key, [attribute.name]: value });
      if (mismatch)
        return {
          ...mismatch,
          rest: named(mismatch.rest),
          gateway: named(mismatch.gateway),
          columns: [attribute.column],
        };
    }
  }
  return undefined;
}

/** A model with no API has only the copies inside its parents. */
function embeddedCopies(view: View, link: Link, parents: readonly Row[]): Question {
  const attributes = view.attributesOf(link.relation.target);
  const selection = select(link.name, {}, '__typename', ...attributes.map(({ name }) => name));
  return eachParent(view, link, parents, selection, (row, item) => {
    const copies = relatedIn(row, link.relation) ?? [];
    const given = [asObject(item)[link.name]].flat().filter(isPresent);
    const fitsIn = (some: readonly Attribute[]): boolean =>
      copies.every((copy) =>
        given.some((other) =>
          some.every(({ name, column, kind, fromAnswer }) => {
            const value = copiedValue(copy, column);
            return value === undefined || isSame(kind, value, fromAnswer(asObject(other)[name]));
          }),
        ),
      );
    const whole = { rest: copies, gateway: given, url: row.url };
    if (copies.length !== given.length) return whole;
    if (fitsIn(attributes)) return undefined;
    const wrong = attributes.filter((attribute) => !fitsIn([attribute]));
    if (wrong.length === 0) return whole;
    // A whole row would be cut short in the report, perhaps before the value that differs.
    const cut = (read: (attribute: Attribute) => unknown): unknown =>
      Object.fromEntries(wrong.map((attribute) => [attribute.name, read(attribute)]));
    return {
      rest: copies.map((copy) => cut(({ column }) => copiedValue(copy, column))),
      gateway: given.map((other) => cut(({ name }) => asObject(other)[name])),
      url: row.url,
      columns: wrong.map(({ column }) => column),
    };
  });
}
