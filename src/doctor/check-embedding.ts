import { unique } from '../collections.ts';
import { labelOf, type Relation, relationsOf } from '../datamodel/graph.ts';
import { GatewayError } from '../errors.ts';
import { keyIn } from '../filter/tree.ts';
import { KEY_ONLY } from '../source/need.ts';
import { toSearch } from '../source/rest/filter/search.ts';
import type { Row } from '../upstream/dialects/dialect.ts';
import { type Finding, listOf, note, problem } from './finding.ts';
import { attempt, isTurnedAway, readPage, type Sample, wholeRows } from './sample.ts';

/** What the model's own endpoint keeps back, and other models' replies give away. */
export async function checkEmbedding(sample: Sample, samples: readonly Sample[]): Promise<Finding[]> {
  const routes = samples.flatMap((owner) =>
    relationsOf(owner.model)
      .filter(
        (relation) => relation.model === owner.model && relation.target === sample.model && !relation.isProxy,
      )
      .map((relation) => ({ owner, relation })),
  );
  return isTurnedAway(sample.failure) ? leakedRows(sample, routes) : leakedColumns(sample, routes);
}

/** A relation that leads to the model, with the sample of the model that has it. */
interface Route {
  owner: Sample;
  relation: Relation;
}

function embeddedCopies({ owner, relation }: Route): Row[] {
  return wholeRows(owner).flatMap((row) => owner.reader.dialect.embedded(row, relation));
}

function leakedColumns(sample: Sample, routes: readonly Route[]): Finding[] {
  const { model } = sample;
  const served = new Set(wholeRows(sample).flatMap(({ attributes }) => Object.keys(attributes)));
  if (served.size === 0) return [];
  const leaks = routes.map((route) => ({
    relation: route.relation,
    names: embeddedCopies(route)
      .flatMap((copy) => Object.keys(copy.attributes).filter((name) => !copy.model.fields.has(name)))
      .filter((name) => !served.has(name)),
  }));

  return unique(leaks.flatMap(({ names }) => names)).map((name) => {
    const relations = leaks.filter(({ names }) => names.includes(name)).map(({ relation }) => relation);
    return note(
      `${model.name}.${name}`,
      `It is excluded, but REST clients get it embedded in ${listOf(relations.map(labelOf))}. The gateway does not serve it.`,
      `Add "${relations[0]?.name}.${name}" to exclude_columns in the create_api of ${relations[0]?.model.name}` +
        (relations.length > 1 ? ', and likewise for the others.' : '.'),
    );
  });
}

async function leakedRows({ model }: Sample, routes: readonly Route[]): Promise<Finding[]> {
  const verdicts = await Promise.all(routes.map(carriesRows));
  const leaking = routes.filter((_, index) => verdicts[index]).map(({ relation }) => labelOf(relation));
  if (leaking.length === 0) return [];
  const what = `Its collection is closed, but its rows come along with ${listOf(leaking)}`;
  return [
    model.trusted
      ? problem(
          model.name,
          `${what}, and the gateway serves those copies.`,
          `Leave ${model.name} out of trustEmbedded.`,
        )
      : note(
          model.name,
          `${what}. The gateway does not use those copies.`,
          `Keep ${model.name} out of trustEmbedded. To stop REST clients, exclude the relation in create_api.`,
        ),
  ];
}

async function carriesRows(route: Route): Promise<boolean> {
  const { owner, relation } = route;
  const { reader, model } = owner;
  if (!reader.dialect.abilities.sparseFields) return embeddedCopies(route).length > 0;
  const row = wholeRows(owner).find((candidate) => reader.dialect.links(candidate, relation)?.length);
  if (!row) return false;
  const filters = toSearch(keyIn(model, [row.key]));
  const need = { fields: new Set([relation]), embeds: new Map([[relation, KEY_ONLY]]) };
  const page = await attempt(readPage(reader, model, { filters, need }));
  return !(page instanceof GatewayError) && page.included.length > 0;
}
