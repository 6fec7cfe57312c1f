// Reads manifests as JSON from a file and prints what Kubernetes' schemas find wrong with them.
// It runs outside of Jest, which cannot load the models of custom resources from the tools' cache.
import { readFileSync } from 'node:fs';

const [file, modules] = process.argv.slice(2);

const CUSTOM_GROUPS = {
  'monitoring.coreos.com/v1': '@kubernetes-models/prometheus-operator',
  'gateway.networking.k8s.io/v1': '@kubernetes-models/gateway-api',
};

/** The schemas accept unknown fields. But a field that validation never reads is one, so reads are tracked. */
function tracked(value, path, unread) {
  if (typeof value !== 'object' || value === null) return value;
  const copy = Array.isArray(value) ? [] : {};
  for (const [key, member] of Object.entries(value)) {
    const inner = tracked(member, `${path}.${key}`, unread);
    unread.add(`${path}.${key}`);
    const get = () => {
      unread.delete(`${path}.${key}`);
      return inner;
    };
    Object.defineProperty(copy, key, { enumerable: true, get });
  }
  return copy;
}

for (const manifest of JSON.parse(readFileSync(file, 'utf8'))) {
  const { apiVersion, kind } = manifest;
  const custom = CUSTOM_GROUPS[apiVersion];
  const models = await import(
    custom ? `${modules}/${custom}/${apiVersion}/${kind}.js` : `kubernetes-models/${apiVersion}/${kind}`
  );
  const unread = new Set();
  try {
    models[kind].prototype.validate.call(tracked(manifest, kind, unread));
    for (const path of unread) console.log(`${path} is unknown`);
  } catch (error) {
    console.log(`${kind}: ${error.message}`);
  }
}
