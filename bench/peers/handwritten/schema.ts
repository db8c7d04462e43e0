import { createSchema } from 'graphql-yoga';
import type { ModelName } from '../../demo/models.ts';
import { linked, type Row } from '../../demo/rest.ts';
import { conditionsOf, type Filter } from '../../demo/search.ts';
import type { Store } from './store.ts';

interface Context {
  store: Store;
}

type Resolver<Args = unknown> = (row: Row, args: Args, context: Context) => unknown;

const typeDefs = /* GraphQL */ `
  type Query {
    person(id: ID!): Person
    people(filter: PersonFilter, limit: Int): [Person!]
    computers(filter: ComputerFilter, limit: Int): [Computer!]
    installations(filter: InstallationFilter, limit: Int): [Installation!]
    teams(filter: TeamFilter, limit: Int): [Team!]
    contacts(filter: ContactFilter, limit: Int): [Contact!]
  }
  type Mutation { createComputer(name: String!): Computer }

  type Person {
    id: ID!  name: String  email: String  birthDate: String  kind: String
    manager: Person  badge: Badge  reports: [Person!]  computers: [Computer!]
  }
  type Computer {
    id: ID!  name: String  vendor: String  price: String  memoryGb: Int  purchasedAt: String
    owner: Person  installations: [Installation!]
  }
  type Installation { id: ID!  program: String  version: String  computer: Computer }
  type Team { id: ID!  name: String  members: [Person!] }
  type Badge { id: ID!  code: String  person: Person }
  type Contact { id: ID!  name: String  phone: String  unlisted: Int }

  input IDFilter { gt: Int  lte: Int }
  input StringFilter { like: String! }
  input PersonFilter { id: IDFilter  name: StringFilter }
  input OwnerFilter { has: PersonFilter! }
  input ComputerFilter { id: IDFilter  name: StringFilter  owner: OwnerFilter }
  input InstallationFilter { id: IDFilter }
  input ContactFilter { id: IDFilter }
  input TeamFilter { id: IDFilter  name: StringFilter }
`;

function list(model: ModelName): Resolver<{ filter?: Filter; limit?: number }> {
  return (_root, { filter, limit }, { store }) => store.list(model, conditionsOf(filter), limit);
}

function toOne(model: ModelName, relation: string): Resolver {
  return (row, _args, { store }) => {
    const [link] = linked(row, relation);
    return link && store.byId(model, link.id);
  };
}

function children(model: ModelName, inverse: string): Resolver {
  return (row, _args, { store }) => store.byParent(model, inverse, row);
}

const person: Resolver<{ id: string }> = (_root, { id }, { store }) => store.byId('Person', Number(id));

const members: Resolver = (team, _args, { store }) =>
  Promise.all(linked(team, 'members').map(({ id }) => store.byId('Person', id)));

const createComputer: Resolver<{ name: string }> = (_root, { name }, { store }) =>
  store.rest.create('Computer', { name });

export const schema = createSchema<Context>({
  typeDefs,
  resolvers: {
    Query: {
      person,
      people: list('Person'),
      computers: list('Computer'),
      installations: list('Installation'),
      teams: list('Team'),
      contacts: list('Contact'),
    },
    Mutation: { createComputer },
    Person: {
      birthDate: (row: Row) => row.birth_date,
      manager: toOne('Person', 'manager'),
      badge: toOne('Badge', 'badge'),
      reports: children('Person', 'manager'),
      computers: children('Computer', 'owner'),
    },
    Computer: {
      memoryGb: (row: Row) => row.memory_gb,
      purchasedAt: (row: Row) => row.purchased_at,
      owner: toOne('Person', 'owner'),
      installations: children('Installation', 'computer'),
    },
    Installation: { computer: toOne('Computer', 'computer') },
    Team: { members },
    Badge: { person: toOne('Person', 'person') },
  },
});
