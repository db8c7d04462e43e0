export interface Dependency<Node> {
  on: Node;
  /** It can be met afterwards, if that is what breaks a cycle. */
  breakable: boolean;
}

export type Ordering<Node, Link> = { order: Node[]; broken: Set<Link> } | { cycle: Node[] };

interface Frame<Node, Link> {
  node: Node;
  links: readonly Link[];
  next: number;
}

/**
 * Puts each node after those that it depends on, and otherwise keeps the given order. A depth-first
 * search with its own stack, so a chain of any length is fine.
 */
export function dependencyOrder<Node, Link extends Dependency<Node>>(
  nodes: readonly Node[],
  dependenciesOf: (node: Node) => readonly Link[],
): Ordering<Node, Link> {
  const placed = new Set<Node>();
  const broken = new Set<Link>();
  const stack: Frame<Node, Link>[] = [];
  const depths = new Map<Node, number>();
  const enter = (node: Node): void => {
    depths.set(node, stack.push({ node, links: dependenciesOf(node), next: 0 }) - 1);
  };

  for (const start of nodes) {
    if (!placed.has(start)) enter(start);
    for (let frame = stack.at(-1); frame; frame = stack.at(-1)) {
      const link = frame.links[frame.next];
      if (!link) {
        placed.add(frame.node);
        depths.delete(frame.node);
        stack.pop();
      } else if (placed.has(link.on) || broken.has(link)) {
        frame.next++;
      } else if (!depths.has(link.on)) {
        enter(link.on);
      } else {
        // The frames from `link.on` up are a cycle. Break its last breakable link, and go on from there.
        const cycleStart = depths.get(link.on) ?? 0;
        const depth = stack.findLastIndex(
          ({ links, next }, index) => index >= cycleStart && links[next]?.breakable,
        );
        const weakest = stack[depth]?.links[stack[depth].next];
        if (!weakest) return { cycle: stack.slice(cycleStart).map(({ node }) => node) };
        broken.add(weakest);
        for (const { node } of stack.splice(depth + 1)) depths.delete(node);
      }
    }
  }
  return { order: [...placed], broken };
}
