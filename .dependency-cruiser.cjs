/** From the top down. Imports stay within a layer or point down, and never form a circle. */
const LAYERS = [
  ['main\\.ts', 'app\\.module\\.ts', 'cli/'],
  ['keycloak/'],
  ['admin/', 'provisioning/', 'discovery/', 'health/', 'doctor/', 'account/'],
  ['oauth/', 'social/', 'sign-in/'],
  ['access/', 'tokens/', 'sessions/', 'clients/', 'connections/', 'users/', 'keys/', 'mail/'],
  ['events/', 'metrics/'],
  ['platform/'],
];

const pathOf = (layers) => `^src/(${layers.flat().join('|')})`;

module.exports = {
  forbidden: [
    { name: 'no-circles', severity: 'error', from: {}, to: { circular: true } },
    { name: 'in-a-layer', severity: 'error', from: {}, to: { path: '^src/', pathNot: pathOf(LAYERS) } },
    {
      name: 'no-dev-dependencies',
      severity: 'error',
      from: {},
      to: { dependencyTypes: ['npm-dev', 'npm-no-pkg'], dependencyTypesNot: ['type-only'] },
    },
    ...LAYERS.slice(1).map((layer, index) => ({
      name: 'imports-point-down',
      severity: 'error',
      from: { path: pathOf([layer]) },
      to: { path: pathOf(LAYERS.slice(0, index + 1)) },
    })),
  ],
  options: {
    doNotFollow: { path: 'node_modules' },
    tsPreCompilationDeps: true,
    tsConfig: { fileName: 'tsconfig.json' },
  },
};
