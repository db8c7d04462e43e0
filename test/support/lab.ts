import type { GatewayConfig } from '../../src/index.ts';

/** What the companion publishes for the lab application and Flask-Restless 0.17 cannot. */
export const labConfig = {
  serializers: [{ name: 'Decimal', serialize: String, deserialize: String }],
  models: {
    Book: { fields: { imprint: { path: ['publisher', 'name'] }, siblings: { path: ['author', 'books'] } } },
    Ledger: { fields: { id: { writable: true } } },
    Calculator: {
      methods: {
        shift: { args: { day: 'date', days: 'int' }, returns: 'date' },
        half: { args: { x: 'float' }, returns: 'float' },
        pick: { args: { author: 'Author' }, returns: 'Author' },
        top_authors: { args: { count: 'int' }, returns: 'list[Author]' },
        secret: { args: { key: 'int' }, returns: 'Secret | None' },
      },
    },
  },
} satisfies GatewayConfig;

/** Rig options for the lab with Shop and Stock, an association object between shops and books. */
export const labWithStocks = {
  env: { LAB_STOCKS: '1' },
  config: { ...labConfig, models: { ...labConfig.models, Stock: { key: ['shop_id', 'book_id'] } } },
};
