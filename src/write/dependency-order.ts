import { getOrCreate } from '../collections.ts';

export interface Dependency<Node> {
  on: Node;
  /** It can be met afterwards, if that is what breaks a cycle. */
  breakable: boolean;
}

export type Ordering<Node, Link> = { order: Node[]; broken: Map<Node, Link[]> } | { cycle: Node[] };

/** The depth of a node that is not on the stack. */
const WAITING = -1;
const PLACED = -2;

interface Visit<Node, Link> {
  node: Node;
  links: readonly Link[];
  /** Each link before this one is met or broken. */
  next: number;
  depth: number;
}

/**
 * Puts each node after those that it depends on, and otherwise keeps the given order. A depth-first
 * search with its own stack, so a chain of any length is fine.
 */
export function dependencyOrder<Node, Link extends Dependency<Node>>(
  nodes: readonly Node[],
  dependenciesOf: (node: Node) => readonly Link[],
): Ordering<Node, Link> {
  const order: Node[] = [];
  const broken = new Map<Node, Link[]>();
  const stack: Visit<Node, Link>[] = [];
  const visits = new Map<Node, Visit<Node, Link>>();
  const visitOf = (node: Node): Visit<Node, Link> =>
    getOrCreate(visits, node, () => ({ node, links: dependenciesOf(node), next: 0, depth: WAITING }));
  const enter = (visit: Visit<Node, Link>): void => {
    if (visit.depth === WAITING) visit.depth = stack.push(visit) - 1;
  };

  for (const start of nodes) {
    enter(visitOf(start));
    for (let visit = stack.at(-1); visit; visit = stack.at(-1)) {
      const link = visit.links[visit.next];
      const needed = link && visitOf(link.on);
      if (!needed) {
        visit.depth = PLACED;
        order.push(visit.node);
        stack.pop();
      } else if (needed.depth === PLACED) {
        visit.next++;
      } else if (needed.depth === WAITING) {
        enter(needed);
      } else {
        // The visits from `needed` up are a cycle. Break its last breakable link, and go on from there.
        const weakest = stack.findLast(
          ({ links, next, depth }) => depth >= needed.depth && links[next]?.breakable,
        );
        if (!weakest) return { cycle: stack.slice(needed.depth).map(({ node }) => node) };
        getOrCreate(broken, weakest.node, (): Link[] => []).push(weakest.links[weakest.next++] as Link);
        for (const later of stack.splice(weakest.depth + 1)) later.depth = WAITING;
      }
    }
  }
  return { order, broken };
}
