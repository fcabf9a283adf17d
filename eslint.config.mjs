import js from '@eslint/js';
import { createNodeResolver, importX } from 'eslint-plugin-import-x';
import globals from 'globals';
import typescript from 'typescript-eslint';

/** Each folder of sdk/ may import only from those before it. */
const LAYERS = [
  ...['base', 'redact', 'config', 'values', 'runtime', 'otel', 'context', 'propagation', 'errors'],
  ...[
    'lines',
    'outputs',
    'units',
    'loggers',
    'http',
    'integrations',
    'export',
    'health',
    'journal',
    'node',
    'cli',
  ],
];

const layerRules = LAYERS.map((layer, index) => {
  const later = LAYERS.slice(index + 1).map((name) => ({
    regex: `^(\\.\\./)+${name}/`,
    message: `${layer}/ comes before ${name}/ and must not import from it.`,
  }));
  const sdk = {
    regex: '^@opentelemetry/(?!api$|context-async-hooks$)',
    message: "require('spanlog') must not load the OTel SDK.",
  };
  const libraries = {
    regex: '^(winston|logform|triple-beam|pino)|/loggers/winston/',
    message: `${layer}/ knows no logging library. That belongs in loggers/.`,
  };
  const patterns = [
    ...later,
    ...(index < LAYERS.indexOf('export') ? [sdk] : []),
    ...(index < LAYERS.indexOf('loggers') ? [libraries] : []),
  ];
  // The options name the types of a logger and an instrumentation.
  for (const pattern of [sdk, libraries]) pattern.allowTypeImports = layer === 'config';
  return {
    files: [`sdk/${layer}/**`],
    rules: { 'no-restricted-imports': ['error', { patterns }] },
  };
});

export default typescript.config(
  { ignores: ['dist'] },
  js.configs.recommended,
  { languageOptions: { globals: globals.node } },
  { files: ['**/*.js'], languageOptions: { sourceType: 'commonjs' } },
  { files: ['test/**'], languageOptions: { globals: globals.jest } },
  {
    files: ['examples/recipes/*.ts'],
    extends: [typescript.configs.recommended],
    // A recipe ends with the server or logger that the reader's code goes on to use.
    rules: { '@typescript-eslint/no-unused-vars': 'off' },
  },
  {
    files: ['sdk/**/*.ts'],
    extends: [typescript.configs.recommendedTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    plugins: { 'import-x': importX },
    settings: {
      'import-x/extensions': ['.ts'],
      'import-x/parsers': { '@typescript-eslint/parser': ['.ts'] },
      'import-x/resolver-next': [createNodeResolver({ extensions: ['.ts'] })],
    },
    rules: {
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      'import-x/no-cycle': 'error',
    },
  },
  {
    files: ['sdk/**/*.ts'],
    // These run in no request of the app's.
    ignores: ['sdk/cli/**', 'sdk/export/send/**'],
    rules: {
      'no-restricted-syntax': [
        'error',
        {
          selector: 'AssignmentExpression[left.type=MemberExpression][right.type=/FunctionExpr/]',
          message:
            'This keeps each request until a major collection. See wrapOwn in base/patch.ts.',
        },
      ],
    },
  },
  {
    files: ['sdk/**/*.ts'],
    // These start other programs, or hand the variables to config/.
    ignores: ['sdk/runtime/{runtime,start-worker}.ts', 'sdk/cli/**'],
    rules: {
      'no-restricted-properties': [
        'error',
        { object: 'process', property: 'env', message: 'Settings are read in config/.' },
      ],
    },
  },
  ...layerRules,
  {
    files: ['sdk/integrations/{frameworks,databases,queues,loggers,tracers}/**'],
    // These two rows only point to their code in sdk/loggers/.
    ignores: ['sdk/integrations/loggers/{winston,pino}.ts'],
    rules: {
      'no-restricted-imports': [
        'error',
        {
          patterns: [
            {
              regex: '^(?!node:|\\./|\\.\\./kit$|@opentelemetry/api$)',
              message: "A library's file imports only '../kit'. Add what it needs to the kit.",
            },
          ],
        },
      ],
    },
  },
);
