import type { JsonObject } from '../../json.ts';
import { isNamedAsKey, stemOfKey } from '../naming.ts';
import { areDistinct, isScalar } from '../resource.ts';
import type { Sample } from '../sample.ts';
import type { Survey } from '../survey.ts';
import type { ClassicCollection } from './collection.ts';
import { distinctCopies, type Embedding, sharedNames } from './embedding.ts';

/**
 * The rows of a model that has no API, from the copies in one relation. Two relations never share such a
 * model, since nothing could prove that they lead to one table. Undefined if the copies have no plain value.
 */
export function embeddedSample(
  embedding: Embedding,
  survey: Survey<ClassicCollection>,
  knownKey?: string,
): Sample<ClassicCollection> | undefined {
  const { owner, name } = embedding;
  const distinct = distinctCopies(embedding);
  const columns = knownKey ? [knownKey] : keyColumnsOf(name, distinct);
  const [key] = columns;
  if (key === undefined) return undefined;
  const collection = survey.open({
    root: '',
    prefix: owner.collection.prefix,
    name: `${owner.collection.name}/${name}`,
  });
  collection.key = key;
  return {
    collection,
    status: 404,
    rows: distinct.map((copy) => collection.toResource(copy)),
    listed: 0,
    isComplete: true,
    foundKey: { name: key, columns: columns.length > 1 ? columns : undefined },
    embeddedOnly: true,
  };
}

/** Too many columns do no harm here, while too few would make two rows one. */
function keyColumnsOf(relation: string, copies: readonly JsonObject[]): string[] {
  const plain = sharedNames(copies).filter((name) => copies.every((copy) => isScalar(copy[name])));
  const isUnique = (names: readonly string[]): boolean =>
    areDistinct(copies.map((copy) => names.map((name) => copy[name]).join('\0')));
  const named = plain.find((name) => isNamedAsKey(relation, name) && isUnique([name]));
  if (named) return [named];
  const keyLike = plain.filter(stemOfKey);
  return keyLike.length > 1 && isUnique(keyLike) ? keyLike : plain;
}
