import { getOrCreate } from '../collections.ts';
import type { Model } from '../datamodel/graph.ts';
import type { Session } from '../upstream/session/session.ts';

const SUSPECTS = new WeakMap<Session, Set<Model>>();

/**
 * The models whose requests something may change in any way, so that no short cut is taken with their
 * replies. A read that the companion leaves to REST is the usual sign of that.
 */
export function suspectsOf(session: Session): Set<Model> {
  return getOrCreate(SUSPECTS, session, () => new Set());
}
