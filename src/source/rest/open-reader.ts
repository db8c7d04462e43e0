import type { Session } from '../../upstream/session.ts';
import type { RestReader } from './reader.ts';
import { RowLoader } from './row-loader.ts';
import { RowStore } from './row-store.ts';

class OperationReader implements RestReader {
  readonly session: Session;
  readonly dialect: RestReader['dialect'];
  readonly limits: RestReader['limits'];
  readonly usesCopies: boolean;
  readonly store = new RowStore();
  readonly rows = new RowLoader(this);
  readonly keysByValue: RestReader['keysByValue'] = new Map();
  readonly shapes: RestReader['shapes'] = new Map();
  #withoutCopies: RestReader | undefined;

  constructor(session: Session, usesCopies: boolean) {
    this.session = session;
    this.dialect = session.upstream.dialect;
    this.limits = session.limits;
    this.usesCopies = usesCopies;
  }

  withoutCopies(): RestReader {
    this.#withoutCopies ??= new OperationReader(this.session, false);
    return this.#withoutCopies;
  }
}

export function openReader(session: Session, usesCopies = true): RestReader {
  return new OperationReader(session, usesCopies);
}

/** For what a write rests on: nothing is remembered, and no copy is trusted. */
export function strictReader(session: Session): RestReader {
  session.forget();
  return openReader(session, false);
}
