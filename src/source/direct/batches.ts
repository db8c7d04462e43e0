import DataLoader from 'dataloader';
import { unique } from '../../collections.ts';
import type { Model } from '../../datamodel/graph.ts';
import { asObject, isJsonObject, type JsonObject } from '../../json.ts';
import { sendReads } from '../../upstream/companion/batch.ts';
import { malformedReply } from '../../upstream/session/failures.ts';
import type { Session } from '../../upstream/session/session.ts';
import type { OVER_REST, Results } from './results.ts';

interface Read {
  model: Model;
  wire: JsonObject;
}

type Result = JsonObject | typeof OVER_REST;

/** Well below what the route takes, since each read may have others below it. */
const MOST_READS = 250;

/** Sends all the reads of a tick, for every model, as one call. */
export class Batches {
  readonly #loader: DataLoader<Read, Result>;

  constructor(session: Session, results: Results) {
    const send = async (reads: readonly Read[]): Promise<(Result | Error)[]> => {
      const subject = `read ${unique(reads.map(({ model }) => model.name)).join(', ')}`;
      const wires = reads.map(({ wire }) => wire);
      const given = asObject((await sendReads(session, wires, subject)).body).results;
      if (!Array.isArray(given) || given.length !== reads.length || !given.every(isJsonObject))
        throw malformedReply(subject);
      return given.map((result, place) => results.failureIn(result, (reads[place] as Read).model) ?? result);
    };
    // Some reads come through loaders of their own, which dispatch after a plain tick has ended.
    this.#loader = new DataLoader(send, {
      cache: false,
      maxBatchSize: MOST_READS,
      batchScheduleFn: setImmediate,
    });
  }

  /** Rejects with the read's own failure, or with the whole call's. */
  read(model: Model, wire: JsonObject): Promise<Result> {
    return this.#loader.load({ model, wire: { model: model.name, ...wire } });
  }
}
