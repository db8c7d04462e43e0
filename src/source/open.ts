import type { Session } from '../upstream/session/session.ts';
import { BaseClassSource, hasBaseClasses } from './base-classes.ts';
import { DirectSource } from './direct/source.ts';
import { noting } from './noting.ts';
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
  const source = batchPath === undefined ? rest : new DirectSource(session, rest, options.usesCopies);
  const noted = noting(source, session.footprint.read);
  return hasBaseClasses(session.upstream.graph) ? new BaseClassSource(noted) : noted;
}
