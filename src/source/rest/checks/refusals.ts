import { type Column, labelOf, type Model, type Relation, settingOf } from '../../../datamodel/graph.ts';
import { GatewayError } from '../../../errors.ts';
import { referencesOf } from '../../../upstream/dialects/proven.ts';

// What the gateway says where a reply does not fit its request, and reading on cannot mend that.

const OR_COMPANION = 'or add the companion to the application';

export function filterIgnored({ name }: Model): GatewayError {
  return new GatewayError(
    'UPSTREAM_ERROR',
    `The upstream did not apply the filter to ${name}: a preprocessor probably assigns its own filters in ` +
      `place of the caller's. Make it append to them, ${OR_COMPANION}.`,
  );
}

export function orderIgnored({ name }: Model): GatewayError {
  return new GatewayError(
    'UPSTREAM_ERROR',
    `The upstream did not keep the order asked of ${name}, and only its database can compare these values: a ` +
      'preprocessor probably forces a sort, or a postprocessor sorts the page. Make it sort only when the ' +
      `request has no order, ${OR_COMPANION}.`,
  );
}

export function pageIgnored({ name }: Model): GatewayError {
  return new GatewayError(
    'UPSTREAM_ERROR',
    `The upstream gives this caller only the start of each list of ${name}, and the answer needs more: a ` +
      'preprocessor or middleware probably forces a page or a limit. Ask for fewer rows, or move its rule into an appended filter.',
  );
}

export function sortNameUnsendable(column: Column): GatewayError {
  return new GatewayError(
    'UPSTREAM_ERROR',
    `The upstream fails on a sort by ${labelOf(column)}, whose name is not in Latin-1. Rename the attribute, ${OR_COMPANION}.`,
  );
}

export function nullOrderUnknown({ name }: Model): GatewayError {
  return new GatewayError(
    'UPSTREAM_ERROR',
    `Ordering ${name} needs to know where the database sorts NULL, and a preprocessor or postprocessor keeps that from showing. Set nullOrder.`,
  );
}

export class QueryStringDropped extends GatewayError {
  constructor() {
    super(
      'UPSTREAM_ERROR',
      "The upstream's web server drops a long query string, as uWSGI does with --http-socket, and this " +
        'request cannot be made shorter. Raise its buffer (--buffer-size 8192), or lower limits.requestLineBytes.',
    );
  }
}

/** flask-restless-datamodel names one column of a composite key as if it were the whole key. */
export function keyNotUnique({ name, key }: Model): GatewayError {
  return new GatewayError(
    'UPSTREAM_ERROR',
    `Several ${name} rows have the same ${key.name}, so its key must have more columns. List them in ` +
      `models.${name}.key, or set models.${name}.hidden.`,
  );
}

export function wrongRowAtUrl({ name }: Model): GatewayError {
  return new GatewayError(
    'UPSTREAM_ERROR',
    `The URL of one ${name} gave another: create_api probably has primary_key=. Name that column in models.${name}.urlKey.`,
  );
}

export function notCarried(column: Column): GatewayError {
  return new GatewayError(
    'UPSTREAM_ERROR',
    `The upstream's rows do not carry ${labelOf(column)}. A postprocessor may remove it. If they have it under ` +
      `another name, set ${settingOf(column, 'wireName')}; if it is an association proxy, set ${settingOf(column, 'path')}.`,
  );
}

export function linksNotCarried(relation: Relation): GatewayError {
  const fix = referencesOf(relation)
    ? `Name the column that its foreign key points at in ${settingOf(relation, 'references')}`
    : `A postprocessor may remove it. If it is an association proxy, set ${settingOf(relation, 'path')}`;
  return new GatewayError('UPSTREAM_ERROR', `The upstream's rows do not carry ${labelOf(relation)}. ${fix}.`);
}

export function noUrlOfItsOwn({ name }: Model): GatewayError {
  return new GatewayError(
    'UPSTREAM_ERROR',
    `models.${name}.singleReads is set, but no URL names this row alone. Unset it, or set models.${name}.urlKey.`,
  );
}
