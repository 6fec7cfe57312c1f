{{- if .Values.config -}}
apiVersion: v1
kind: ConfigMap
{{ include "portico.metadata" (dict "root" .) }}
data:
  portico.yaml: |
    {{- toYaml .Values.config | nindent 4 }}
{{- end }}
