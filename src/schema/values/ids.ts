import type { Config } from '../../config/settings.ts';
import {
  type Column,
  type Graph,
  isByForeignKey,
  type Key,
  type Model,
  rootOf,
} from '../../datamodel/graph.ts';
import { badInput, quote } from '../../errors.ts';

/** Under `relay`, the field that holds the plain key. */
export const ROW_ID = 'rowId';

/**
 * How keys appear as ids. By default an id is the key. Under `relay` it also names the hierarchy's root
 * model, so a row has one id, whichever of its classes it is read through.
 */
export class Ids {
  readonly #models: Graph['models'];
  readonly #isGlobal: boolean;
  readonly #typesForeignKeys: boolean;

  constructor({ models }: Graph, { relay, strictTypes }: Config) {
    this.#models = models;
    this.#isGlobal = relay;
    this.#typesForeignKeys = strictTypes;
  }

  encode(model: Model, key: Key): string {
    return this.#isGlobal ? Buffer.from(`${rootOf(model).name}:${key}`).toString('base64url') : key;
  }

  /** The plain id, for `parseKey`. The id of another model's row is refused. */
  decode(model: Model, id: string): string {
    if (!this.#isGlobal) return id;
    const { root, plain } = this.locate(id);
    if (root === rootOf(model)) return plain;
    throw badInput(`${quote(id)} is an id of ${root.name}, not of ${model.name}.`);
  }

  /** What a global id names. */
  locate(id: string): { root: Model; plain: string } {
    const [, name = '', plain = ''] = /^([^:]*):(.*)$/s.exec(Buffer.from(id, 'base64url').toString()) ?? [];
    const root = this.#models.get(name);
    // Base64 decoding passes over stray characters.
    if (root && this.encode(root, plain) === id) return { root, plain };
    throw badInput(`${quote(id)} is not a global id. Give a row's \`id\`; its plain key is \`${ROW_ID}\`.`);
  }

  /** The model whose ids the column holds under this name, if it holds any. */
  heldBy(column: Column, name: string): Model | undefined {
    if (name === 'id') return column.model;
    const relation = column.foreignKeyOf;
    return this.#typesForeignKeys && isByForeignKey(relation) && !this.isPlainKey(name)
      ? relation.target
      : undefined;
  }

  isPlainKey(name: string): boolean {
    return this.#isGlobal && name === ROW_ID;
  }
}
