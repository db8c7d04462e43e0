import { type DocumentNode, visit } from 'graphql';

/** The document's text with every subscription made a query. Nothing moves, so errors keep their locations. */
export function asQuery(document: DocumentNode, source: string): string {
  let text = source;
  const overwrite = (start: number | undefined, word: string): void => {
    const { length } = 'subscription';
    if (start !== undefined) text = text.slice(0, start) + word.padEnd(length) + text.slice(start + length);
  };
  visit(document, {
    OperationDefinition({ operation, loc }) {
      if (operation === 'subscription') overwrite(loc?.start, 'query');
    },
    NamedType({ name, loc }) {
      if (name.value === 'Subscription') overwrite(loc?.start, 'Query');
    },
  });
  return text;
}
