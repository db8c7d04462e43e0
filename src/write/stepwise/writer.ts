import type { Operation } from '../../config/model-settings.ts';
import type { Model, Relation, StoredField } from '../../datamodel/graph.ts';
import { rowNotFound } from '../../datamodel/keys.ts';
import type { Call } from '../../upstream/dialects/dialect.ts';
import { keySegment } from '../../upstream/http/urls.ts';
import { malformedReply, UpstreamError } from '../../upstream/session/failures.ts';
import type { Session } from '../../upstream/session/session.ts';
import { type Bodies, bodiesFor, nameOfKey, type RowName, type RowWrite } from '../bodies.ts';
import type { Entity, Saved } from '../entity.ts';
import { adoptReply } from '../new-keys.ts';
import { currentState } from '../state.ts';
import { cannotUnlink, endpointFor, waysToUnlink } from '../steps.ts';
import { Addresses } from './addresses.ts';

export function nameOfSaved({ model, key }: Saved): RowName {
  return nameOfKey(model, key);
}

/** Makes single writes, each at an endpoint that accepts it and at a URL that names its row. */
export class Writer {
  readonly bodies: Bodies;
  readonly addresses: Addresses;
  readonly #session: Session;

  constructor(session: Session) {
    this.#session = session;
    this.bodies = bodiesFor(session.upstream.dialect);
    this.addresses = new Addresses(session);
  }

  /** Gives the entity its key. */
  async create(entity: Entity, write: RowWrite): Promise<void> {
    const endpoint = this.#endpoint(entity.model, 'create');
    const subject = `create ${endpoint.name}`;
    const call: Call = {
      method: 'POST',
      path: endpoint.apis.create.path,
      body: this.bodies.row(endpoint, undefined, write),
    };
    const { body, location } = await this.#session.write(call, subject);
    if (!adoptReply(entity, body, this.#session.upstream.dialect)) throw malformedReply(subject, true);
    if (location?.endsWith(`/${entity.key}`)) this.addresses.takeAsPlain(entity.saved);
  }

  async update(row: Saved, write: RowWrite): Promise<void> {
    const fields = [write.values?.keys(), write.links?.keys(), write.foreignKeys?.keys(), write.touched];
    const endpoint = this.#endpoint(
      row.model,
      'update',
      fields.flatMap((some) => [...(some ?? [])]),
    );
    const [path, id] = await this.#urlOf(endpoint, 'update', row);
    const body = this.bodies.row(endpoint, { id, parts: nameOfSaved(row).parts }, write);
    await this.#session.write({ method: endpoint.updateVerb, path, body }, `update ${row.model.name}`);
  }

  async delete(row: Saved): Promise<void> {
    const [path] = await this.#urlOf(this.#endpoint(row.model, 'delete'), 'delete', row);
    await this.#session.write({ method: 'DELETE', path }, `delete ${row.model.name}`);
  }

  link(owner: Saved, relation: Relation, targets: readonly Saved[]): Promise<void> {
    return this.#editLinks(owner, relation, 'add', targets);
  }

  /** Each way that may be open is tried, but only while it is the server's options that refuse, and no guard. */
  async unlink(
    owner: Saved,
    relation: Relation,
    targets: readonly Saved[],
    onProgress?: (target: Saved) => void,
  ): Promise<void> {
    for (const { fromFarSide, replaces } of waysToUnlink(relation)) {
      const drop = (from: Saved, side: Relation, others: readonly Saved[]): Promise<void> =>
        replaces ? this.#replaceWithout(from, side, others) : this.#editLinks(from, side, 'remove', others);
      try {
        if (!fromFarSide || !relation.inverse) return await drop(owner, relation, targets);
        for (const target of targets) {
          await drop(target, relation.inverse, [owner]);
          onProgress?.(target);
        }
        return;
      } catch (error) {
        if (!(error instanceof UpstreamError && error.refusal.option)) throw error;
      }
    }
    throw cannotUnlink(relation);
  }

  #endpoint(model: Model, operation: Operation, fields: readonly StoredField[] = []): Model {
    return endpointFor(model, operation, fields, this.#session.upstream.dialect.abilities);
  }

  async #urlOf(
    endpoint: Model,
    operation: Operation,
    { key }: Saved,
  ): Promise<[path: string, segment: string]> {
    const segment = await this.addresses.segmentOf({ model: endpoint, key });
    return [`${endpoint.apis[operation].path}/${keySegment(endpoint, segment)}`, segment];
  }

  async #editLinks(
    owner: Saved,
    relation: Relation,
    edit: 'add' | 'remove',
    targets: readonly Saved[],
  ): Promise<void> {
    const endpoint = this.#endpoint(owner.model, 'update', [relation]);
    const [path] = await this.#urlOf(endpoint, 'update', owner);
    const body = this.bodies.links(relation, edit, targets.map(nameOfSaved));
    const call: Call = this.bodies.hasLinkUrls
      ? {
          method: edit === 'add' ? 'POST' : 'DELETE',
          path: `${path}/relationships/${encodeURIComponent(relation.name)}`,
          body,
        }
      : { method: endpoint.updateVerb, path, body };
    await this.#session.write(call, `change ${owner.model.name}.${relation.name}`);
  }

  async #replaceWithout(owner: Saved, relation: Relation, targets: readonly Saved[]): Promise<void> {
    const state = await currentState(this.#session, owner, [relation]);
    if (!state) throw rowNotFound(owner.model, owner.key);
    const dropped = new Set(targets.map(({ key }) => key));
    const rest = (state.get(relation) as string[]).filter((key) => !dropped.has(key));
    await this.update(owner, {
      links: new Map([[relation, rest.map((key) => nameOfKey(relation.target, key))]]),
    });
  }
}
