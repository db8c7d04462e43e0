import type { Session } from '../upstream/session.ts';
import { DirectSource } from './direct/source.ts';
import { RestSource } from './rest/source.ts';
import type { Source } from './source.ts';

export interface SourceOptions {
  /** Whether a trusted model's embedded copies may stand in for its rows. */
  usesCopies: boolean;
}

/** The best way in that the application offers. */
export function openSource(session: Session, options: SourceOptions): Source {
  const rest = new RestSource(session, options.usesCopies);
  const { batchPath } = session.upstream.graph;
  return batchPath === undefined ? rest : new DirectSource(session, rest, options.usesCopies);
}
