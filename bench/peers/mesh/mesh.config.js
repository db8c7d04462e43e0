// The one file that imports a peer. It is JavaScript so that the rest type-checks without them installed.
import { loadJSONSchemaSubgraph } from '@omnigraph/json-schema';
import { joinTypeDefs } from '../../dist/bench/peers/mesh/joins.js';
import { sourceOptions } from '../../dist/bench/peers/mesh/source.js';

export const composeConfig = {
  subgraphs: [{ sourceHandler: loadJSONSchemaSubgraph('Rest', sourceOptions(process.env.STACK)) }],
  additionalTypeDefs: joinTypeDefs(process.env.STACK),
};
