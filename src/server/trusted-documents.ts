import { stripIgnoredCharacters } from 'graphql';
import { z } from 'zod';
import { readJsonFile } from '../config/json-file.ts';
import { messageOf, quote, StartupError } from '../errors.ts';

/** GraphQL Code Generator and Relay write a map from id to text. Apollo writes a list. */
const manifest = z.union([
  z
    .object({ operations: z.array(z.object({ id: z.string(), body: z.string() })) })
    .transform(({ operations }) => operations.map(({ id, body }): [string, string] => [id, body])),
  z.record(z.string(), z.string()).transform((documents) => Object.entries(documents)),
]);

/** The only documents that may run. */
export class TrustedDocuments {
  readonly #byId = new Map<string, string>();
  readonly #byText = new Map<string, string>();

  static async read(path: string): Promise<TrustedDocuments> {
    const { data } = manifest.safeParse(await readJsonFile(path, 'trustedDocuments file'));
    if (!data) {
      throw new StartupError(
        `The trustedDocuments file ${path} must map each id to a document's text, or be Apollo's manifest.`,
      );
    }
    const documents = new TrustedDocuments();
    for (const [id, text] of data) {
      try {
        documents.#byText.set(stripIgnoredCharacters(text), text);
      } catch (error) {
        throw new StartupError(`The document ${quote(id)} in ${path} is not GraphQL: ${messageOf(error)}`);
      }
      documents.#byId.set(bare(id), text);
    }
    return documents;
  }

  withId(id: string): string | undefined {
    return this.#byId.get(bare(id));
  }

  /** The listed document that differs from this text in nothing but white space, commas and comments. */
  like(text: string): string | undefined {
    try {
      return this.#byText.get(stripIgnoredCharacters(text));
    } catch {
      return undefined;
    }
  }
}

/** Some tools put the algorithm before a hash, and others do not. */
function bare(id: string): string {
  return id.replace(/^sha256:/, '');
}
