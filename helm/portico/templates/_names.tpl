{{/* As a subchart, the chart is named by its alias, which may have capitals and underscores. */}}
{{- define "portico.name" -}}
{{ .Values.nameOverride | default (.Chart.Name | lower | replace "_" "-") | trunc 63 | trimSuffix "-" }}
{{- end }}

{{/* Short enough for the longest suffix, "-management". */}}
{{- define "portico.fullname" -}}
{{- $name := include "portico.name" . }}
{{- $joined := contains $name .Release.Name | ternary .Release.Name (printf "%s-%s" .Release.Name $name) }}
{{- .Values.fullnameOverride | default $joined | trunc 52 | trimSuffix "-" }}
{{- end }}

{{- define "portico.releaseLabels" -}}
app.kubernetes.io/name: {{ include "portico.name" . | quote }}
app.kubernetes.io/instance: {{ .Release.Name | quote }}
{{- end }}

{{/* The component keeps the pods of the migration and of the test out of the Services. */}}
{{- define "portico.serverLabels" -}}
{{ include "portico.releaseLabels" . }}
app.kubernetes.io/component: server
{{- end }}

{{/* Takes the root as "root", and optionally "suffix", "labels" and "annotations". */}}
{{- define "portico.metadata" -}}
metadata:
  name: {{ print (include "portico.fullname" .root) (.suffix | default "") | quote }}
  namespace: {{ .root.Release.Namespace | quote }}
  {{- $labels := include "portico.releaseLabels" .root | fromYaml }}
  {{- $_ := set $labels "app.kubernetes.io/version" .root.Chart.AppVersion }}
  {{- $_ = set $labels "app.kubernetes.io/managed-by" .root.Release.Service }}
  {{- $_ = set $labels "helm.sh/chart" (printf "%s-%s" .root.Chart.Name .root.Chart.Version | replace "+" "_") }}
  labels:
    {{- merge (deepCopy (.labels | default dict)) $labels | toYaml | nindent 4 }}
  {{- with .annotations }}
  annotations:
    {{- toYaml . | nindent 4 }}
  {{- end }}
{{- end }}

{{- define "portico.host" -}}
{{ (urlParse .Values.issuer).hostname | lower }}
{{- end }}

{{/* Clients look for the metadata of an issuer with a path outside of that path too (RFC 8414, section 3.1). */}}
{{- define "portico.paths" -}}
{{- with (urlParse .Values.issuer).path | trimSuffix "/" }}
{{- list . (print "/.well-known/oauth-authorization-server" .) (print "/.well-known/openid-configuration" .) | toJson }}
{{- else }}
{{- list "/" | toJson }}
{{- end }}
{{- end }}
