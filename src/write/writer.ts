import type { Operation } from '../config/model-settings.ts';
import type { Key, Model, Relation, StoredField } from '../datamodel/graph.ts';
import { rowNotFound } from '../datamodel/keys.ts';
import { GatewayError } from '../errors.ts';
import { needForOne } from '../source/need.ts';
import { readLinks } from '../source/rest/fields.ts';
import { strictReader } from '../source/rest/open-reader.ts';
import type { Row, RowWrite } from '../upstream/dialect.ts';
import { malformedReply, UpstreamError } from '../upstream/failures.ts';
import type { Session } from '../upstream/session.ts';
import { endpointFor } from './steps.ts';

/** A row that exists, by its real model. */
export interface Saved {
  model: Model;
  key: Key;
}

/** Makes single writes, each at an endpoint that accepts it. */
export class Writer {
  readonly #session: Session;

  constructor(session: Session) {
    this.#session = session;
  }

  /** Throws FORBIDDEN if the server has no route for the write. */
  endpoint(model: Model, operation: Operation, fields: readonly StoredField[] = []): Model {
    const endpoint = endpointFor(model, operation, fields, this.#session.upstream.dialect.abilities);
    if (endpoint) return endpoint;
    throw new GatewayError('FORBIDDEN', `The upstream does not allow this ${operation} on ${model.name}.`);
  }

  async create(model: Model, write: RowWrite): Promise<Row> {
    const { dialect } = this.#session.upstream;
    const subject = `create ${model.name}`;
    const { body } = await this.#session.write(
      dialect.create(this.endpoint(model, 'create'), write),
      subject,
    );
    const row = dialect.parseRow(model, body, undefined);
    if (row) return row;
    throw malformedReply(subject, true);
  }

  /** Resolves to the row as it now is, if the server says. */
  async update({ model, key }: Saved, write: RowWrite): Promise<Row | undefined> {
    const { dialect } = this.#session.upstream;
    const endpoint = this.endpoint(model, 'update', [...write.values.keys(), ...write.links.keys()]);
    const { body } = await this.#session.write(dialect.update(endpoint, key, write), `update ${model.name}`);
    return dialect.parseRow(endpoint, body, undefined);
  }

  async delete({ model, key }: Saved): Promise<void> {
    const call = this.#session.upstream.dialect.delete(this.endpoint(model, 'delete'), key);
    await this.#session.write(call, `delete ${model.name}`);
  }

  link(owner: Saved, relation: Relation, targets: readonly Saved[]): Promise<void> {
    return this.#editLinks(owner, relation, 'add', targets);
  }

  /** JSON:API servers refuse this unless told otherwise, so each way that may be open is tried. */
  async unlink(
    owner: Saved,
    relation: Relation,
    targets: readonly Saved[],
    onProgress: (target: Saved) => void,
  ): Promise<void> {
    for (const { fromFarSide, replaces } of this.waysToUnlink(relation)) {
      const drop = (from: Saved, side: Relation, others: readonly Saved[]): Promise<void> =>
        replaces ? this.#replaceWithout(from, side, others) : this.#editLinks(from, side, 'remove', others);
      try {
        if (!fromFarSide || !relation.inverse) return await drop(owner, relation, targets);
        for (const target of targets) {
          await drop(target, relation.inverse, [owner]);
          onProgress(target);
        }
        return;
      } catch (error) {
        if (!(error instanceof UpstreamError && error.refusal.option)) throw error;
      }
    }
    throw cannotUnlink(relation);
  }

  /** Throws FORBIDDEN if the datamodel already shows that there is none. */
  waysToUnlink(relation: Relation): { fromFarSide: boolean; replaces: boolean }[] {
    const ways = [false, true].flatMap((replaces) =>
      [relation, relation.inverse].flatMap((side) => {
        const option = replaces ? side?.model.allowsLinkReplacement : side?.model.allowsLinkRemoval;
        return side?.model.allows.has('update') && option !== false
          ? { fromFarSide: side !== relation, replaces }
          : [];
      }),
    );
    if (ways.length === 0) throw cannotUnlink(relation);
    return ways;
  }

  async #editLinks(
    { model, key }: Saved,
    relation: Relation,
    edit: 'add' | 'remove',
    targets: readonly Saved[],
  ): Promise<void> {
    const keys = targets.map((target) => target.key);
    const call = this.#session.upstream.dialect.editLinks(
      this.endpoint(model, 'update', [relation]),
      key,
      relation,
      edit,
      keys,
    );
    await this.#session.write(call, `change ${model.name}.${relation.name}`);
  }

  async #replaceWithout(owner: Saved, relation: Relation, targets: readonly Saved[]): Promise<void> {
    const reader = strictReader(this.#session);
    const row = await reader.rows.one(owner.model, owner.key, needForOne(relation));
    if (!row) throw rowNotFound(owner.model, owner.key);
    const dropped = new Set(targets.map(({ key }) => key));
    const rest = (await readLinks(reader, row, relation)).filter((key) => !dropped.has(key));
    await this.update(owner, { values: new Map(), links: new Map([[relation, rest]]) });
  }
}

function cannotUnlink({ model, name }: Relation): GatewayError {
  const fix = `Pass allow_delete_from_to_many_relationships=True to create_api for ${model.name}`;
  return new GatewayError(
    'FORBIDDEN',
    `The upstream does not allow removing from ${model.name}.${name}. ${fix}.`,
  );
}
