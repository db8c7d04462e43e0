import { isJsonObject, type JsonObject } from '../json.ts';

/** An enum value, which is written without quotes. */
export class Word {
  readonly text: string;

  constructor(text: string) {
    this.text = text;
  }
}

/** A field as a person would type it, so that a printed query can be pasted into GraphiQL. */
export function select(name: string, args: JsonObject = {}, ...selection: string[]): string {
  const given = entriesOf(args);
  return name + (given ? `(${given})` : '') + (selection.length > 0 ? ` { ${selection.join(' ')} }` : '');
}

function entriesOf(object: JsonObject): string {
  return Object.entries(object)
    .filter(([, value]) => value !== undefined)
    .map(([name, value]) => `${name}: ${literal(value)}`)
    .join(', ');
}

function literal(value: unknown): string {
  if (value instanceof Word) return value.text;
  if (Array.isArray(value)) return `[${value.map(literal).join(', ')}]`;
  return isJsonObject(value) ? `{${entriesOf(value)}}` : JSON.stringify(value);
}
