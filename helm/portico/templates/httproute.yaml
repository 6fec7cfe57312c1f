{{- if .Values.httpRoute.enabled -}}
{{- if not .Values.httpRoute.parentRefs }}{{ fail "Set httpRoute.parentRefs to your Gateway." }}{{ end -}}
apiVersion: gateway.networking.k8s.io/v1
kind: HTTPRoute
{{ include "portico.metadata" (dict "root" . "annotations" .Values.httpRoute.annotations) }}
spec:
  parentRefs:
    {{- toYaml .Values.httpRoute.parentRefs | nindent 4 }}
  hostnames: [{{ include "portico.host" . | quote }}]
  rules:
    - matches:
        {{- range include "portico.paths" . | fromJsonArray }}
        - path: { type: PathPrefix, value: {{ quote . }} }
        {{- end }}
      backendRefs:
        - name: {{ include "portico.fullname" . | quote }}
          port: {{ .Values.service.port }}
{{- end }}
