{{- if .Values.grafanaDashboard.enabled -}}
apiVersion: v1
kind: ConfigMap
{{ include "portico.metadata" (dict "root" . "suffix" "-dashboard" "labels" .Values.grafanaDashboard.labels) }}
data:
  portico.json: |
    {{- .Files.Get "files/dashboard.json" | nindent 4 }}
{{- end }}
