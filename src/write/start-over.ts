interface Why {
  /** A step did not find its row, or one that it links to. `error` is the answer if that lasts. */
  miss?: { step: number; error: unknown };
  /** The companion's reason for holding no transaction for this caller. */
  noTransaction?: string;
}

/** Ends an attempt that has written nothing, and has learnt that what it rested on is not so. */
export class StartOver extends Error {
  readonly why: Why;

  constructor(why: Why = {}) {
    super('The write must start over.');
    this.why = why;
  }
}
