import { cpSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { parse, parseAllDocuments } from 'yaml';
import { PACKAGE_ROOT, VERSION } from '../../../src/platform/runtime/package.js';
import { succeed } from '../../support/checkout.js';
import { scratchFolder } from '../../support/process.js';
import { CHART, helm, MINIMAL, one, podOf, render } from './chart.js';
import { cachedPackages, findHelm } from './tools.js';

const HERE = join(PACKAGE_ROOT, 'test/system/operations');
const read = (...path: string[]) => parse(readFileSync(join(...path), 'utf8'));
const MANUAL = readFileSync(join(PACKAGE_ROOT, 'docs/kubernetes.md'), 'utf8');

const VALUE_SETS = {
  minimal: MINIMAL,
  ...Object.fromEntries(readdirSync(join(HERE, 'values')).map((name) => [name, read(HERE, 'values', name)])),
  "the manual's": parse(/```yaml\n(# values.yaml\n.*?)```/s.exec(MANUAL)[1]),
};
const EVERYTHING = VALUE_SETS['everything.yaml'];

let models: string;

beforeAll(async () => {
  const custom = ['@kubernetes-models/prometheus-operator@6.0.0', '@kubernetes-models/gateway-api@2.0.0'];
  [models] = await Promise.all([cachedPackages(custom), findHelm()]);
}, 300_000);

function schemaFaults(manifests): Promise<string> {
  const file = join(scratchFolder(), 'manifests.json');
  writeFileSync(file, JSON.stringify(manifests));
  return succeed(process.execPath, ['--no-warnings', join(HERE, 'validate-manifests.js'), file, models]);
}

describe.each(Object.entries(VALUE_SETS))('with %s values', (_, values) => {
  test("it passes helm lint and Kubernetes' schemas, and renders the same twice", async () => {
    expect(await helm(['lint', '--strict'], values)).toContain('0 chart(s) failed');
    const manifests = await render(values);
    expect(await schemaFaults(manifests)).toBe('');
    expect(await render(values)).toEqual(manifests);
  });

  test('every pod meets the restricted standard, and only servers are behind the Services', async () => {
    const manifests = await render(values);
    for (const workload of manifests.filter(({ kind }) => ['Deployment', 'Job', 'Pod'].includes(kind))) {
      expect(podOf(workload)).toMatchObject({
        enableServiceLinks: false,
        automountServiceAccountToken: false,
        securityContext: { runAsNonRoot: true, seccompProfile: { type: 'RuntimeDefault' } },
        containers: [
          {
            securityContext: {
              allowPrivilegeEscalation: false,
              readOnlyRootFilesystem: true,
              capabilities: { drop: ['ALL'] },
            },
            resources: { limits: { memory: expect.any(String) } },
          },
        ],
      });
      // OpenShift assigns them, and refuses a pod that names its own.
      expect(JSON.stringify(workload)).not.toMatch(/runAsUser|runAsGroup|fsGroup/);
      const { labels } = (workload.spec.template ?? workload).metadata;
      for (const { spec } of manifests.filter(({ kind }) => kind === 'Service')) {
        const selected = Object.entries(spec.selector).every(([name, value]) => labels[name] === value);
        expect(selected).toBe(workload.kind === 'Deployment');
      }
    }
  });
});

test('the schema check finds a wrong type and a misspelt field', async () => {
  const manifests = await render(EVERYTHING);
  one(manifests, 'Service').spec.ports[0].port = 'eighty';
  podOf(one(manifests, 'Deployment')).enableServiceLink = false;
  one(manifests, 'HTTPRoute').spec.hostname = 'id.example.com';
  const faults = await schemaFaults(manifests);
  expect(faults).toContain('/spec/ports/0/port must be integer');
  expect(faults).toContain('Deployment.spec.template.spec.enableServiceLink is unknown');
  expect(faults).toContain('HTTPRoute.spec.hostname is unknown');
});

test('it can render every kind, under names that fit', async () => {
  const manifests = await render(EVERYTHING, 'a'.repeat(53));
  expect([...new Set(manifests.map(({ kind }) => kind))].sort()).toEqual([
    'ConfigMap',
    'Deployment',
    'HTTPRoute',
    'HorizontalPodAutoscaler',
    'Ingress',
    'Job',
    'NetworkPolicy',
    'Pod',
    'PodDisruptionBudget',
    'PrometheusRule',
    'Secret',
    'Service',
    'ServiceMonitor',
  ]);
  expect(Math.max(...manifests.map(({ metadata }) => metadata.name.length))).toBeLessThanOrEqual(63);
  expect(one(manifests, 'Deployment').spec.replicas).toBeUndefined();
});

test("with an existing Secret it renders none, and runs this version's image", async () => {
  const manifests = await render({ ...MINIMAL, replicaCount: 3 });
  expect(one(manifests, 'Secret')).toBeUndefined();
  expect(one(manifests, 'Deployment').spec.replicas).toBe(3);
  expect(podOf(one(manifests, 'Deployment')).containers[0]).toMatchObject({
    image: `portico:${VERSION}`,
    envFrom: [{ secretRef: { name: 'portico' } }],
  });
});

test("an issuer's path is routed together with its well-known addresses", async () => {
  const manifests = await render({ ...EVERYTHING, issuer: 'https://example.com:8443/id/' });
  const paths = ['/id', '/.well-known/oauth-authorization-server/id', '/.well-known/openid-configuration/id'];
  const [rule] = one(manifests, 'Ingress').spec.rules;
  expect([rule.host, rule.http.paths.map(({ path }) => path)]).toEqual(['example.com', paths]);
  const { hostnames, rules } = one(manifests, 'HTTPRoute').spec;
  expect([hostnames, rules[0].matches.map(({ path }) => path.value)]).toEqual([['example.com'], paths]);
});

test('it is a subchart under an alias, with a condition and global values', async () => {
  const parent = scratchFolder();
  cpSync(CHART, join(parent, 'charts/portico'), { recursive: true });
  const dependencies = [{ name: 'portico', version: VERSION, alias: 'signIn', condition: 'signIn.enabled' }];
  writeFileSync(
    join(parent, 'Chart.yaml'),
    JSON.stringify({ apiVersion: 'v2', name: 'shop', version: '1.0.0', dependencies }),
  );
  const namesWith = async (enabled: boolean) => {
    writeFileSync(
      join(parent, 'values.yaml'),
      JSON.stringify({ global: { team: 'shop' }, signIn: { ...MINIMAL, enabled } }),
    );
    const documents = parseAllDocuments(await succeed(await findHelm(), ['template', 'shop', parent]));
    return documents.flatMap((document) => document.toJS()?.metadata.name ?? []);
  };
  expect([await namesWith(true), await namesWith(false)]).toEqual([
    expect.arrayContaining(['shop-signin']),
    [],
  ]);
});

test("the pods that have to end get the servers' labels and annotations, but no sidecar unasked", async () => {
  const manifests = await render({
    ...EVERYTHING,
    podLabels: { team: 'identity', 'sidecar.istio.io/inject': 'true' },
    podAnnotations: {
      owner: 'identity',
      'kuma.io/sidecar-injection': 'enabled',
      'istio.io/rev': 'stable',
      'linkerd.io/inject': 'enabled',
    },
    migrationJob: {
      enabled: true,
      annotations: { 'helm.sh/hook-weight': '-5' },
      labels: { step: 'migrate' },
      podLabels: { 'sidecar.istio.io/inject': 'false' },
      podAnnotations: { owner: 'database' },
    },
    test: { podAnnotations: { 'linkerd.io/inject': 'disabled' } },
  });
  const job = one(manifests, 'Job');
  expect(job.metadata).toMatchObject({
    labels: { step: 'migrate' },
    annotations: { 'helm.sh/hook': 'pre-install,pre-upgrade' },
  });
  expect(one(manifests, 'Secret', 'id-portico-migrate').metadata.annotations['helm.sh/hook-weight']).toBe(
    '-6',
  );
  expect(job.spec.template.metadata).toEqual({
    labels: expect.objectContaining({ team: 'identity', 'sidecar.istio.io/inject': 'false' }),
    annotations: { owner: 'database' },
  });
  const { labels, annotations } = one(manifests, 'Pod').metadata;
  expect([labels.team, labels['sidecar.istio.io/inject'], annotations['linkerd.io/inject']]).toEqual([
    'identity',
    undefined,
    'disabled',
  ]);
  expect([podOf(job).affinity, podOf(one(manifests, 'Pod')).affinity]).toEqual([
    EVERYTHING.affinity,
    EVERYTHING.affinity,
  ]);
});

test.each(['config', 'secrets', 'settings'])('a change in %s replaces the pods', async (section) => {
  const templateWith = async (value: string) =>
    one(await render({ ...MINIMAL, [section]: { OAUTH2_ANY: value } }), 'Deployment').spec.template;
  expect(await templateWith('one')).not.toEqual(await templateWith('another'));
});

test('a theme comes from an existing ConfigMap, or from files whose change replaces the pods', async () => {
  const templateWith = async (theme: object) =>
    one(await render({ ...MINIMAL, theme }), 'Deployment').spec.template;
  expect((await templateWith({ existingConfigMap: 'ours' })).spec.volumes).toMatchObject([
    { configMap: { name: 'ours' } },
  ]);
  expect(await templateWith({ files: { 'theme.css': 'a {}' } })).not.toEqual(
    await templateWith({ files: { 'theme.css': 'b {}' } }),
  );
});

test.each([
  [{ theme: { existingConfigMap: 'ours', files: { 'theme.css': '' } } }, 'not both'],
  [{ theme: { files: { 'fonts/a.css': '' } } }, 'fonts/a.css'],
  [{ issuer: '' }, 'Set issuer'],
  [{ issuer: 'id.example.com' }, 'issuer'],
  [{ existingSecret: '' }, 'holds OAUTH2_SECRET_KEY'],
  [{ existingSecret: '', secrets: { OAUTH2_SECRET_KEY: 'given' } }, 'holds OAUTH2_DATABASE_URL'],
  [{ enabled: false }, 'condition'],
  [{ settings: { PGPASSWORD: 'in the open' } }, 'PGPASSWORD'],
  [{ replicas: 3 }, 'replicas'],
  [{ replicaCount: 'three' }, 'replicaCount'],
  [{ settings: { OAUTH2_SECRET_KEY: 'in the open' } }, 'OAUTH2_SECRET_KEY'],
  [{ httpRoute: { enabled: true } }, 'Set httpRoute.parentRefs'],
])('it refuses %j', async (values, message) => {
  await expect(render({ ...MINIMAL, ...values })).rejects.toThrow(new RegExp(`Error: .*${message}`, 's'));
});

describe('monitoring', () => {
  const folder = scratchFolder();
  const promtool = (...args: string[]) => succeed('promtool', args, { cwd: folder });

  test('each alert fires on its fault, is silent on a healthy server, and is in the manual', async () => {
    const manifests = await render(EVERYTHING);
    const { spec } = one(manifests, 'PrometheusRule');
    writeFileSync(join(folder, 'rules.json'), JSON.stringify(spec));
    expect(await promtool('check', 'rules', 'rules.json')).toContain('SUCCESS');

    // The operator names the job after the Service that the ServiceMonitor selects.
    const service = one(manifests, 'Service', 'id-portico-management');
    expect(service.metadata.labels).toMatchObject(one(manifests, 'ServiceMonitor').spec.selector.matchLabels);
    const scope = `job="${service.metadata.name}",namespace="auth"`;
    const { healthy, ...faults } = read(HERE, 'alert-cases.yaml');
    const firing = (series: object, alerts: string[]) => ({
      interval: '1m',
      input_series: Object.entries(series).map(([name, values]) => ({
        series: name.replace('{', `{${scope},`),
        values,
      })),
      promql_expr_test: [
        {
          expr: 'count by (alertname) (ALERTS{alertstate="firing"})',
          eval_time: '30m',
          exp_samples: alerts.map((alert) => ({ labels: `{alertname="${alert}"}`, value: 1 })),
        },
      ],
    });
    const cases = Object.entries<object>(faults).map(([alert, series]) =>
      firing({ ...healthy, ...series }, [alert]),
    );
    const tests = [firing(healthy, []), ...cases];
    writeFileSync(join(folder, 'cases.json'), JSON.stringify({ rule_files: ['rules.json'], tests }));
    expect(await promtool('test', 'rules', 'cases.json')).toContain('SUCCESS');

    const alerts = spec.groups[0].rules.map(({ alert }) => alert);
    expect(Object.keys(faults)).toEqual(alerts);
    const manual = readFileSync(join(PACKAGE_ROOT, 'docs/operations.md'), 'utf8');
    expect(alerts.filter((alert) => !manual.includes(`\`${alert}\``))).toEqual([]);
  });

  test("the dashboard's queries are valid PromQL", async () => {
    const dashboard = JSON.parse(
      one(await render(EVERYTHING), 'ConfigMap', 'id-portico-dashboard').data['portico.json'],
    );
    expect(dashboard).toEqual(read(CHART, 'files/dashboard.json'));
    const rules = dashboard.panels
      .flatMap(({ targets }) => targets)
      .map(({ expr }, index) => ({
        record: `query_${index}`,
        expr: expr.replaceAll('$__rate_interval', '5m'),
      }));
    writeFileSync(join(folder, 'queries.json'), JSON.stringify({ groups: [{ name: 'dashboard', rules }] }));
    expect(await promtool('check', 'rules', 'queries.json')).toContain(`SUCCESS: ${rules.length} rules`);
  });
});
