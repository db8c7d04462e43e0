import type { CodegenConfig } from '@graphql-codegen/cli';

export default {
  schema: '../../schema/demo.graphql',
  documents: 'src/operations.graphql',
  generates: {
    'src/generated/': {
      preset: 'client',
      presetConfig: { fragmentMasking: false },
      config: {
        scalars: {
          BigInt: { input: 'string | number', output: 'string' },
          Decimal: { input: 'string | number', output: 'string' },
          Date: 'string',
          Time: 'string',
          DateTime: 'string',
          Duration: 'number',
          JSON: 'unknown',
          Value: 'unknown',
        },
        // A scalar that is missing above fails the run, where it would otherwise become `any`.
        strictScalars: true,
        enumsAsTypes: true,
        useTypeImports: true,
      },
    },
  },
} satisfies CodegenConfig;
