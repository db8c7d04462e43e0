import { getOrCreate, type MaybePromise } from '../../collections.ts';
import type { Column, Key, Relation } from '../../datamodel/graph.ts';
import type { Row } from '../../upstream/dialects/dialect.ts';
import type { CallerNotes } from '../../upstream/learned.ts';
import type { Session } from '../../upstream/session/session.ts';
import { ALL_ROWS } from '../query.ts';
import { suspectsOf } from '../suspects.ts';
import { readColumn } from './fields.ts';
import type { Findings, RestReader } from './reader.ts';
import { readLinks } from './relations/links.ts';
import { RelatedLists } from './relations/related-lists.ts';
import { RowLoader } from './row-loader.ts';
import { RowStore } from './row-store.ts';

class OperationReader implements RestReader {
  readonly session: Session;
  readonly dialect: RestReader['dialect'];
  readonly limits: RestReader['limits'];
  readonly usesCopies: boolean;
  readonly isStrict: boolean;
  readonly findings: Findings;
  readonly store = new RowStore();
  readonly rows = new RowLoader(this);
  readonly keysByValue: RestReader['keysByValue'] = new Map();
  readonly keysByParent: RestReader['keysByParent'] = new Map();
  readonly respelledLinks: RestReader['respelledLinks'] = new Map();
  readonly singlesCarry: RestReader['singlesCarry'] = new Map();
  readonly shapes: RestReader['shapes'] = new Map();
  readonly #wholeLists = new Map<Relation, RelatedLists>();
  #notes: CallerNotes | undefined;
  #withoutCopies: RestReader | undefined;

  constructor(session: Session, usesCopies: boolean, isStrict: boolean) {
    this.session = session;
    this.dialect = session.upstream.dialect;
    this.limits = session.limits;
    this.usesCopies = usesCopies;
    this.isStrict = isStrict;
    this.findings = {
      longestPath: Number.POSITIVE_INFINITY,
      thinned: new Set(),
      pagedOnly: new Set(),
      suspects: suspectsOf(session),
    };
  }

  get notes(): CallerNotes {
    this.#notes ??= this.session.upstream.learned.notesOn(this.session.identity);
    return this.#notes;
  }

  columnOf(row: Row, column: Column): MaybePromise<unknown> {
    return readColumn(this, row, column);
  }

  linksOf(row: Row, relation: Relation): MaybePromise<Key[]> {
    return readLinks(this, row, relation);
  }

  countOf(row: Row, relation: Relation): MaybePromise<number> {
    return getOrCreate(this.#wholeLists, relation, () => new RelatedLists(this, relation, ALL_ROWS)).countOf(
      row,
    );
  }

  withoutCopies(): RestReader {
    this.#withoutCopies ??= new OperationReader(this.session, false, this.isStrict);
    return this.#withoutCopies;
  }
}

/** Only writes do without copies, so such a reader is strict. */
export function openReader(session: Session, usesCopies = true): RestReader {
  return new OperationReader(session, usesCopies, !usesCopies);
}

/** For what a write rests on: nothing is remembered, no copy is trusted, and every filter is proven. */
export function strictReader(session: Session): RestReader {
  session.forget();
  return openReader(session, false);
}
