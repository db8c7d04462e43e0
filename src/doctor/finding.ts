export interface Finding {
  /** A problem makes some query fail or go wrong. A note is something that the gateway copes with. */
  level: 'problem' | 'note';
  /** A model, or one of its fields. */
  subject: string;
  what: string;
  fix: string;
}

export function problem(subject: string, what: string, fix: string): Finding {
  return { level: 'problem', subject, what, fix };
}

export function note(subject: string, what: string, fix: string): Finding {
  return { level: 'note', subject, what, fix };
}

export function listOf(names: Iterable<string>): string {
  return new Intl.ListFormat('en').format(names);
}
