// The names and values of test/apps/twins, drawn with a leaning towards what the guards hide.
import type { Dice } from './dice.ts';

export type Model = 'team' | 'member' | 'tag';
export type Column = keyof typeof VALUES;

export interface Relation {
  name: string;
  target: Model;
  isMany: boolean;
}

/** One application, as the server describes it. */
export interface Draw {
  guards: string[];
  kindsOfGuard: number;
  hooks: string[];
  secretColumns: Column[];
  excluded: Column[];
  /** Their URLs hold the token. */
  tokenModels: Model[];
  /** They have hidden rows. */
  guardedModels: Model[];
  hasFrontRule: boolean;
}

const MODELS: Model[] = ['team', 'member', 'member', 'tag'];
const RELATIONS: Record<Model, Relation[]> = {
  team: [{ name: 'members', target: 'member', isMany: true }],
  tag: [{ name: 'members', target: 'member', isMany: true }],
  member: [
    { name: 'team', target: 'team', isMany: false },
    { name: 'mentor', target: 'member', isMany: false },
    { name: 'pupils', target: 'member', isMany: true },
    { name: 'tags', target: 'tag', isMany: true },
  ],
};

const WORDS = ['ash', 'birch', 'Cedar', 'elm oak', 'Zoë'];
const IDS = [1, 2, 3, 4, 5, 6, 6, 7, 7, 8, 8, 9, 9, 10, 10, 11, 12, 13];
const VALUES = {
  id: IDS,
  token: IDS.map((id) => `known-${id}`),
  private: [false, true],
  name: WORDS,
  size: [0, 1, 2, 3, 4],
  amount: [0, 1, 2, 3, 4],
  note: WORDS,
  due: [1, 2, 3, 4].map((month) => `2024-0${month}-15T12:00:00`),
  extra: [{ level: 1 }, { level: 9, words: [] }],
};

export const COLUMNS = Object.keys(VALUES) as Column[];
export const SCALARS = COLUMNS.filter((column) => column !== 'extra');
export const NUMBERS: Column[] = ['size', 'amount'];
export const TEXTS: Column[] = ['name', 'note', 'token'];
/** The guards go by the others. */
export const WRITABLE: Column[] = ['name', 'size', 'amount', 'note', 'due', 'extra'];

export const className = (model: Model) => model.replace(/^./, (first) => first.toUpperCase());

export class Vocabulary {
  constructor(
    readonly dice: Dice,
    readonly draw: Draw,
    readonly isClassic: boolean,
    /** What the companion's batch route can do besides its first release. */
    readonly features: string[],
  ) {}

  /** For a choice that needs a feature. */
  weight(feature: string): number {
    return this.features.includes(feature) ? 1 : 0;
  }

  model(): Model {
    const { guardedModels, tokenModels } = this.draw;
    return this.dice.pick([...MODELS, ...guardedModels, ...guardedModels, ...tokenModels]);
  }

  relation(model: Model, isMany?: boolean): Relation | undefined {
    return this.dice.pick(RELATIONS[model].filter((relation) => isMany !== !relation.isMany));
  }

  column(among: Column[] = SCALARS): Column {
    const { secretColumns, excluded } = this.draw;
    const secrets = secretColumns.filter((column) => among.includes(column));
    const column = this.dice.pick(secrets.length > 0 && this.dice.chance(0.35) ? secrets : among);
    return excluded.includes(column) && this.dice.chance(0.9) ? this.column([...among, 'size']) : column;
  }

  value(column: Column): unknown {
    return this.dice.pick<unknown>(VALUES[column]);
  }

  pattern(): string {
    return this.dice.pick(['%a%', '%e%', 'b%', '%h', 'x1%', '%3%']);
  }

  search(): string {
    return this.dice.some(2, () => this.dice.pick(['ASH', 'e', 'oak', 'ZOË', 'ir', 'x1', 'known'])).join(' ');
  }

  jsonTest(): object {
    const level = this.dice.below(4);
    return this.dice.pick([
      { path: ['level'], [this.dice.pick(['eq', 'ne', 'gt', 'lte'])]: level },
      { path: ['words'], includes: WORDS[level] },
      { path: ['words', String(level)], isNull: this.dice.chance(0.5) },
    ]);
  }

  id(): number {
    return this.dice.pick(IDS);
  }

  /** What stands in a row's URL, or now and then the id that does not. */
  urlKey(model: Model): number | string {
    const id = this.id();
    return this.draw.tokenModels.includes(model) && this.dice.chance(0.8) ? `known-${id}` : id;
  }

  values(): Record<string, unknown> {
    const columns = this.dice.some(2, () => this.column(WRITABLE));
    return Object.fromEntries(columns.map((name) => [name, this.dice.chance(0.1) ? null : this.value(name)]));
  }

  /** The body of a create or an update, as the server takes it. */
  body(model: Model, id?: number | string): object {
    const values = this.values();
    const relation = this.dice.maybe(0.3, () => this.relation(model));
    if (relation && !relation.isMany && this.dice.chance(0.3)) values[`${relation.name}_id`] = this.id();
    const links = relation && !(`${relation.name}_id` in values) && { [relation.name]: this.#link(relation) };
    if (this.isClassic) return { ...values, ...links };
    return {
      data: { type: model, id: id?.toString(), attributes: values, relationships: links || undefined },
    };
  }

  identifier(model: Model): object {
    return this.isClassic ? { id: this.id() } : { type: model, id: String(this.id()) };
  }

  #link({ target, isMany }: Relation): unknown {
    const row = this.identifier(target);
    if (!this.isClassic) return { data: isMany ? [row] : row };
    return isMany ? this.dice.pick([[row], { add: [row] }]) : row;
  }
}
