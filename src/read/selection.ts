import {
  type FieldNode,
  type GraphQLField,
  type GraphQLNamedType,
  type GraphQLResolveInfo,
  type GraphQLSchema,
  getArgumentValues,
  getNamedType,
  isInterfaceType,
  isObjectType,
  Kind,
  type OperationDefinitionNode,
  type SelectionNode,
  type SelectionSetNode,
  type ValueNode,
} from 'graphql';
import { getOrCreate, sum } from '../collections.ts';
import {
  type Field,
  isCheap,
  type Model,
  type Relation,
  rootOf,
  type StoredField,
} from '../datamodel/graph.ts';
import { hasIntegerKey } from '../datamodel/keys.ts';
import { COUNT, type ColumnFunction, type Measure, measureOf } from '../source/aggregation.ts';
import { type Foresight, mergeNeeds, type Sequel, storedFieldsFor } from '../source/need.ts';
import type { Need } from '../upstream/dialects/dialect.ts';

declare module 'graphql' {
  interface GraphQLFieldExtensions<_TSource, _TContext, _TArgs> {
    /** The model field that answering this field reads from its row. */
    reads?: Field;
    /** What the field will ask its source for, given its arguments. */
    foretells?(args: _TArgs, selection: Selection): Sequel;
    /** The field is a count, or each column that is read below it is aggregated in this way. */
    measures?: Measure['kind'];
    /**
     * The field yields rows of this model, or other objects. `enclosing` is for the rows that the
     * enclosing field loads, as a connection does for its nodes.
     */
    yields?: Model | 'objects' | 'enclosing';
  }
}

/** What an operation selects below one field. */
export interface Selection extends Foresight {
  /** Roughly the response bytes that each object costs, its values aside. */
  weight: number;
  measures: ReadonlySet<Measure>;
}

interface Site extends Selection {
  fields: Set<StoredField>;
  embeds: Map<Relation, Need>;
  measures: Set<Measure>;
  sequels: Sequel[];
  model: Model | undefined;
}

const BYTES_PER_VALUE = 16;
const PLANS = new WeakMap<GraphQLSchema, WeakMap<OperationDefinitionNode, Plan>>();

export function planFor(info: GraphQLResolveInfo): Plan {
  const plans = getOrCreate(PLANS, info.schema, () => new WeakMap());
  const plan = plans.get(info.operation) ?? new Plan(info);
  if (!plan.dependsOnVariables) plans.set(info.operation, plan);
  return plan;
}

/** Looks ahead through a whole operation, so that each read asks for what will be used and no more. */
export class Plan {
  dependsOnVariables = false;
  readonly #sites = new Map<FieldNode, Site>();
  readonly #merged = new WeakMap<readonly FieldNode[], Selection>();

  constructor(info: GraphQLResolveInfo) {
    const root = info.schema.getRootType(info.operation.operation);
    this.#visit(info, info.operation.selectionSet, root, newSite(undefined));
    this.#shareCheapFields();
  }

  selectionAt(nodes: readonly FieldNode[]): Selection {
    const [first] = nodes;
    if (first && nodes.length === 1) return getOrCreate(this.#sites, first, newLeafSite);
    return getOrCreate(this.#merged, nodes, () => {
      const sites = nodes.flatMap((node) => this.#sites.get(node) ?? []);
      const measures = new Set(sites.flatMap((site) => [...site.measures]));
      return { ...mergeNeeds(sites), measures, weight: sum(sites.map(({ weight }) => weight)) };
    });
  }

  #visit(
    info: GraphQLResolveInfo,
    set: SelectionSetNode,
    type: GraphQLNamedType | null | undefined,
    site: Site,
    measured?: ColumnFunction,
  ): void {
    for (const node of set.selections) {
      if (this.#isSkipped(node, info)) continue;
      if (node.kind === Kind.FIELD) {
        this.#visitField(info, node, type, site, measured);
        continue;
      }
      const fragment = node.kind === Kind.INLINE_FRAGMENT ? node : info.fragments[node.name.value];
      const condition = fragment?.typeCondition && info.schema.getType(fragment.typeCondition.name.value);
      if (fragment) this.#visit(info, fragment.selectionSet, condition ?? type, site, measured);
    }
  }

  #visitField(
    info: GraphQLResolveInfo,
    node: FieldNode,
    type: GraphQLNamedType | null | undefined,
    site: Site,
    measured: ColumnFunction | undefined,
  ): void {
    // Literal arguments are coerced again for every row, so their length is a cost too.
    const argumentBytes = sum(node.arguments?.map(({ loc }) => (loc ? loc.end - loc.start : 0)) ?? []);
    site.weight += (node.alias ?? node.name).value.length + BYTES_PER_VALUE + argumentBytes;

    const definition =
      isObjectType(type) || isInterfaceType(type) ? type.getFields()[node.name.value] : undefined;
    if (!definition) return;
    const { reads, yields, measures } = definition.extensions;
    if (measures === 'count') site.measures.add(COUNT);
    if (measured && reads?.kind === 'column') site.measures.add(measureOf(measured, reads));
    for (const field of reads ? storedFieldsFor(reads) : []) site.fields.add(field);
    if (!node.selectionSet) {
      this.#foretell(info, node, definition, site);
      return;
    }

    const known = this.#sites.get(node);
    const inner = yields ? (known ?? newSite(typeof yields === 'object' ? yields : undefined)) : site;
    if (!known)
      this.#visit(
        info,
        node.selectionSet,
        getNamedType(definition.type),
        inner,
        measures === 'count' ? undefined : measures,
      );
    if (!yields) return;
    this.#sites.set(node, inner);
    this.#foretell(info, node, definition, site);
    if (yields === 'enclosing') {
      for (const field of inner.fields) site.fields.add(field);
      site.sequels.push(...inner.sequels);
      for (const [relation, need] of inner.embeds) embed(site, relation, need);
    }
    if (reads?.kind === 'relation' && !node.arguments?.length && isEmbeddable(reads, inner))
      embed(site, reads, inner);
  }

  #foretell(
    info: GraphQLResolveInfo,
    node: FieldNode,
    definition: GraphQLField<unknown, unknown>,
    site: Site,
  ): void {
    const { foretells } = definition.extensions;
    if (!foretells) return;
    this.dependsOnVariables ||= node.arguments?.some(({ value }) => holdsVariable(value)) ?? false;
    try {
      site.sequels.push(
        foretells(getArgumentValues(definition, node, info.variableValues), this.selectionAt([node])),
      );
    } catch {
      // Bad arguments are for the resolver to report.
    }
  }

  #isSkipped({ directives = [] }: SelectionNode, { variableValues }: GraphQLResolveInfo): boolean {
    return directives.some(({ name, arguments: [condition] = [] }) => {
      if (name.value !== 'skip' && name.value !== 'include') return false;
      const node = condition?.value;
      this.dependsOnVariables ||= node?.kind === Kind.VARIABLE;
      const value =
        node?.kind === Kind.VARIABLE
          ? variableValues[node.name.value]
          : node?.kind === Kind.BOOLEAN && node.value;
      return value === (name.value === 'skip');
    });
  }

  /** A row may turn up at several places. Reading all its cheap fields the first time spares a second call. */
  #shareCheapFields(): void {
    const shared = new Map<Model, Set<StoredField>>();
    for (const { fields } of this.#sites.values()) {
      for (const field of fields) {
        if (isCheap(field)) getOrCreate(shared, rootOf(field.model), () => new Set()).add(field);
      }
    }
    for (const { model, fields } of this.#sites.values()) {
      // In SQL a row is read anew at each place.
      if (model?.way.reads === 'sql') continue;
      for (const field of (model && shared.get(rootOf(model))) ?? []) fields.add(field);
    }
  }
}

function holdsVariable(node: ValueNode): boolean {
  if (node.kind === Kind.LIST) return node.values.some(holdsVariable);
  return node.kind === Kind.OBJECT
    ? node.fields.some(({ value }) => holdsVariable(value))
    : node.kind === Kind.VARIABLE;
}

function newSite(model: Model | undefined): Site {
  return {
    model,
    fields: new Set(),
    embeds: new Map(),
    measures: new Set(),
    sequels: [],
    weight: BYTES_PER_VALUE,
  };
}

function newLeafSite(): Site {
  return newSite(undefined);
}

function embed({ embeds }: Site, relation: Relation, need: Need): void {
  const sibling = embeds.get(relation);
  embeds.set(relation, sibling ? mergeNeeds([sibling, need]) : need);
}

function isEmbeddable({ target, isProxy, references, toMany }: Relation, { fields }: Need): boolean {
  // Included rows come in no order, and the gateway can put only integer keys in the database's order.
  if (!target.trusted || isProxy || references || (toMany && !hasIntegerKey(target))) return false;
  // Any other field costs the server a query for each included row, which is slower than a call of its own.
  return [...fields].every(isCheap);
}
