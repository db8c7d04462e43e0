import { createHash } from 'node:crypto';
import type { Column, Model, StoredField } from '../datamodel/graph.ts';

/** What probes have shown of the way that the application treats one caller. */
export interface CallerNotes {
  readonly expires: number;
  /** The probes that found nothing wrong. */
  readonly passed: Set<string>;
  /** Fields that the server fails on when it is asked for them. */
  readonly unsendable: Set<StoredField>;
  nullsLow?: boolean;
}

const NOTES_LAST_MS = 60_000;
const MOST_CALLERS = 5000;

/** What outlasts an operation. Hooks differ by caller, so whatever they can affect is kept by caller. */
export class Learned {
  /** A hint for sizing requests: every reply is still read by its own page count. */
  readonly pageCaps = new Map<Model, number>();
  /** Columns that a row has carried, so that no row need be sampled before they are named in a request. */
  readonly carried = new Set<Column>();
  /** Oldest first. */
  readonly #notes = new Map<string, CallerNotes>();

  notesOn(identity: string): CallerNotes {
    const now = performance.now();
    for (const [caller, { expires }] of this.#notes) {
      if (expires > now && this.#notes.size <= MOST_CALLERS) break;
      this.#notes.delete(caller);
    }
    const caller = digest(identity);
    const notes = this.#notes.get(caller) ?? {
      expires: now + NOTES_LAST_MS,
      passed: new Set(),
      unsendable: new Set(),
    };
    this.#notes.set(caller, notes);
    return notes;
  }
}

/** Short, and no longer a secret. */
export function digest(text: string): string {
  return createHash('sha256').update(text).digest('base64url');
}
