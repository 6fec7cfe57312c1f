{{- if .Values.secrets -}}
apiVersion: v1
kind: Secret
{{ include "portico.metadata" (dict "root" . "suffix" "-values") }}
{{ include "portico.secretData" . }}
{{- end }}
