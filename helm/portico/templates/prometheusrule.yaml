{{- if .Values.prometheusRule.enabled -}}
{{- $scope := printf "job=\"%s-management\", namespace=\"%s\"" (include "portico.fullname" .) .Release.Namespace -}}
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
{{ include "portico.metadata" (dict "root" . "labels" .Values.prometheusRule.labels) }}
spec:
  {{- .Files.Get "files/alerts.yaml" | replace "job=\"portico\"" $scope | nindent 2 }}
{{- end }}
