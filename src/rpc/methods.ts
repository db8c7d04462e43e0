import { labelOf, type Method, type Parameter } from '../datamodel/graph.ts';
import { parseKey, rowNotFound } from '../datamodel/keys.ts';
import { at, badInput, hasCode, type InputPath, quote, within } from '../errors.ts';
import { isJsonObject } from '../json.ts';
import type { Reader } from '../read/reader.ts';
import { postMethod } from '../upstream/companion/rpc-routes.ts';
import { Encoder, type RowReference } from './encode.ts';
import type { Registry } from './registry.ts';
import { requireRow } from './results.ts';
import { toValue } from './typed.ts';
import { type Packed, type PackedMap, toPayload } from './wire.ts';

export interface Invocation {
  method: Method;
  id: string;
  /** A parameter that is absent takes its Python default. */
  values: ReadonlyMap<Parameter, unknown>;
  extraArgs: readonly unknown[];
  extraKwargs: unknown;
  nameOf(parameter: Parameter): string;
}

/** A row within the argument at `path`. */
type NamedRow = RowReference & { path: InputPath };

/** Calls the method once the caller is known to see its row and every row argument. Resolves to the payload. */
export async function callMethod(
  reader: Reader,
  registry: Registry,
  invocation: Invocation,
): Promise<string> {
  const { method, id } = invocation;
  const named: NamedRow[] = [];
  const payload = toPayload(packArguments(invocation, registry, named));
  const key = parseKey(method.model, id);
  if (key === undefined) throw within(['id'], rowNotFound(method.model, id));

  const [row] = await Promise.all(
    [{ model: method.model, key, path: ['id'] }, ...named].map((reference) =>
      requireRow(reader, reference).catch((error: unknown) => {
        throw hasCode(error, 'NOT_FOUND') ? within(reference.path, error) : error;
      }),
    ),
  );
  const model = row?.model.methods.has(method.name) ? row.model : method.model;
  if (model.methods.get(method.name)?.hidden)
    throw badInput(`${model.name} ${quote(id)} has no method ${method.name}.`, ['id']);
  return postMethod(reader.session, { model, key, name: method.name }, payload);
}

function packArguments(invocation: Invocation, registry: Registry, named: NamedRow[]): Packed {
  const { method, values, extraArgs, extraKwargs, nameOf } = invocation;
  const missing = method.parameters.find((parameter) => parameter.required && !values.has(parameter));
  if (missing)
    throw badInput(
      `${labelOf(method)} requires the argument ${nameOf(missing)}.`,
      [nameOf(missing)],
      'REQUIRED',
    );

  // Names are safer than positions, so only what must go by position does.
  const positional = method.parameters.filter(({ passing }) => passing !== 'keyword');
  const lastByPosition = positional.findLastIndex(
    (parameter) => parameter.passing === 'position' && values.has(parameter),
  );
  const byPosition = extraArgs.length > 0 ? positional : positional.slice(0, lastByPosition + 1);
  const skipped = byPosition.find((parameter) => !values.has(parameter));
  if (skipped) {
    const setting = `models.${method.model.name}.methods.${method.name}.keywordOnly`;
    throw badInput(
      `${nameOf(skipped)} must be given, since arguments follow it by position. If it comes after *args, list it in ${setting}.`,
      [nameOf(skipped)],
      'REQUIRED',
    );
  }

  const pack = <Result>(path: InputPath, encode: (encoder: Encoder) => Result): Result => {
    const encoder = new Encoder(registry);
    const packed = at(path, () => encode(encoder));
    for (const row of encoder.rows) named.push({ ...row, path });
    return packed;
  };
  const packParameter = (parameter: Parameter): Packed =>
    pack([nameOf(parameter)], (encoder) =>
      encoder.encode(toValue(parameter.hint, values.get(parameter), registry)),
    );
  const byName = [...values.keys()].filter((parameter) => !byPosition.includes(parameter));
  const args = [
    ...byPosition.map(packParameter),
    ...extraArgs.map((value, index) => pack(['extraArgs', index], (encoder) => encoder.encode(value))),
  ];
  const kwargs: PackedMap = new Map([
    ...byName.map((parameter) => [parameter.name, packParameter(parameter)] as const),
    ...pack(['extraKwargs'], (encoder) => encoder.dictionary(extraEntries(method, extraKwargs))),
  ]);
  return new Map<Packed, Packed>([
    ['args', args],
    ['kwargs', kwargs],
  ]);
}

function extraEntries(method: Method, extraKwargs: unknown): [string, unknown][] {
  if (extraKwargs === null || extraKwargs === undefined) return [];
  if (!isJsonObject(extraKwargs))
    throw badInput(`extraKwargs must be an object, but got ${quote(extraKwargs)}.`);
  const repeated = method.parameters.find(({ name }) => Object.hasOwn(extraKwargs, name));
  if (repeated)
    throw badInput(`extraKwargs repeats the parameter ${repeated.name}, which has an argument of its own.`);
  return Object.entries(extraKwargs);
}
