{{- $theme := .Values.theme | default dict }}
{{- if or $theme.files $theme.binaryFiles -}}
apiVersion: v1
kind: ConfigMap
{{ include "portico.metadata" (dict "root" . "suffix" "-theme") }}
{{- with $theme.files }}
data:
  {{- toYaml . | nindent 2 }}
{{- end }}
{{- with $theme.binaryFiles }}
binaryData:
  {{- range $name, $content := . }}
  {{ quote $name }}: {{ regexReplaceAll "\\s" $content "" | quote }}
  {{- end }}
{{- end }}
{{- end }}
