{{- $test := .Values.test | default dict }}
{{- $labels := include "portico.oneOffMetadata" (dict "shared" .Values.podLabels "own" $test.podLabels) | fromYaml }}
{{- $labels = merge (dict "app.kubernetes.io/component" "test") (include "portico.releaseLabels" . | fromYaml) $labels }}
{{- $annotations := include "portico.oneOffMetadata" (dict "shared" .Values.podAnnotations "own" $test.podAnnotations) | fromYaml }}
{{- $annotations = merge (dict "helm.sh/hook" "test" "helm.sh/hook-delete-policy" "before-hook-creation") $annotations -}}
apiVersion: v1
kind: Pod
{{ include "portico.metadata" (dict "root" . "suffix" "-test" "labels" $labels "annotations" $annotations) }}
spec:
  {{- include "portico.pod" . | nindent 2 }}
  {{- include "portico.nodeAffinity" . | nindent 2 }}
  restartPolicy: Never
  containers:
    - name: test
      {{- include "portico.container" . | nindent 6 }}
      env:
        - { name: SERVICE_URL, value: "http://{{ include "portico.fullname" . }}:{{ .Values.service.port }}" }
        - { name: ISSUER, value: {{ .Values.issuer | quote }} }
      command:
        - node
        - --input-type=module
        - --eval
        - |
          import assert from 'node:assert/strict';
          const { SERVICE_URL, ISSUER } = process.env;
          async function get(path) {
            const reply = await fetch(SERVICE_URL + path, { signal: AbortSignal.timeout(10000) });
            assert.equal(reply.status, 200, path + ' answered ' + reply.status);
            return reply.json();
          }
          await get('/ready');
          const metadata = await get('/.well-known/openid-configuration');
          assert.equal(metadata.issuer, ISSUER);
          const { keys } = await get(new URL(metadata.jwks_uri).pathname);
          assert.ok(keys.length > 0, 'no signing key is published');
          console.log('Portico serves ' + ISSUER);
