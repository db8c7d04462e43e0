import { BUILT_IN, type Hint, type Model } from './graph.ts';

const ANY: Hint = { kind: 'any', optional: true };

/** Reads `int`, `Person`, `list[date] | None` and the like. Whatever else Python can say is `Any`. */
export function parseHint(source: string | null | undefined, models: ReadonlyMap<string, Model>): Hint {
  const text = source?.replace(/\s/g, '') ?? 'Any';
  const optional = /^(?:Optional\[(.*)\]|(.*)\|None|None\|(.*))$/.exec(text);
  if (optional) return { ...parseHint(optional[1] ?? optional[2] ?? optional[3], models), optional: true };

  const [, container, item] = /^(list|set)\[(.*)\]$/.exec(text) ?? [];
  if (container === 'list' || container === 'set') {
    return { kind: container, item: parseHint(item, models), optional: false };
  }
  const builtIn = BUILT_IN.find((name) => name === text);
  if (builtIn) return { kind: 'builtIn', name: builtIn, optional: false };
  const model = models.get(text);
  if (model) return { kind: 'row', model, optional: false };
  const isClass = /^\w+$/.test(text) && text !== 'Any' && text !== 'None';
  return isClass ? { kind: 'class', name: text, optional: false } : ANY;
}
