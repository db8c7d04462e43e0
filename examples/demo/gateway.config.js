// The gateway's settings for the demo. It would run without them.

const person = {
  fields: { initials: { hint: 'str' } },
  methods: {
    next_birthday: { args: { after: 'date' }, returns: 'date | None' },
    rename: { args: { name: 'str' }, returns: 'Person' },
  },
};

/** @type {import('restless-graphql').GatewayConfig} */
export default {
  graphiqlNote: [
    'Contracts need a login. Put this in the Headers tab below:',
    '  {"Authorization": "Bearer admin"}',
    'Try "Bearer developer" too: it only reads, and only what is not confidential.',
  ].join('\n'),

  // A request with the header X-Explain: 1 is told what it cost, SQL included.
  explain: true,

  // The gateway's half of the Decimal class that stack.py registers. Both halves exchange its text.
  serializers: [{ name: 'Decimal', serialize: String, deserialize: String }],

  // The companion publishes all of this. flask-restless-datamodel cannot, so it is repeated here, and
  // both give the same schema.
  models: {
    Person: person,
    Computer: {
      fields: {
        owner_name: { path: ['owner', 'name'] },
        peers: { path: ['owner', 'computers'] },
        label: { hint: 'str' },
      },
      methods: {
        boot: { args: { mode: 'str', quiet: 'bool' }, returns: 'str' },
        hand_over: { args: { to: 'Person' }, returns: 'Computer' },
        discounted: { args: { rate: 'Decimal' }, returns: 'Decimal | None' },
      },
    },
  },
};
