import type { Limits } from '../../config/limits.ts';
import { Memo } from '../../memo.ts';
import type { Dialect } from '../../upstream/dialect.ts';
import type { Session } from '../../upstream/session.ts';
import { RowLoader } from './row-loader.ts';
import { RowStore } from './row-store.ts';

/** Everything that one operation has read. A write makes it stale, and a new reader takes over. */
export class Reader extends Memo {
  readonly session: Session;
  readonly dialect: Dialect;
  readonly limits: Limits;
  /** Whether a trusted model's embedded copies may stand in for its rows. */
  readonly usesCopies: boolean;
  readonly store = new RowStore();
  readonly rows = new RowLoader(this);

  constructor(session: Session, { usesCopies = true } = {}) {
    super();
    this.usesCopies = usesCopies;
    this.session = session;
    this.dialect = session.upstream.dialect;
    this.limits = session.limits;
  }
}

/** For what a write or a method call rests on: nothing is remembered, and no copy is trusted. */
export function strictReader(session: Session): Reader {
  session.forget();
  return new Reader(session, { usesCopies: false });
}
