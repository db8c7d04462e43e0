import { defineConfig } from 'vitest/config';

export default defineConfig({
  // Vite would pick graphql's ES build while Yoga loads its CommonJS one, and the two do not mix.
  resolve: { alias: [{ find: /^graphql$/, replacement: 'graphql/index.js' }] },
  test: {
    include: ['test/**/*.test.ts'],
    globalSetup: ['test/support/global-setup.ts'],
    // Each file also runs Python servers, so more workers than this only adds contention.
    maxWorkers: 2,
    // A worker imports the gateway once, and keeps its spare servers, for all the files that it runs.
    isolate: false,
    testTimeout: 60_000,
    hookTimeout: 120_000,
    // The default cuts a failed comparison to 40 characters.
    chaiConfig: { truncateThreshold: 400 },
  },
});
