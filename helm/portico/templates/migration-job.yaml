{{- if .Values.migrationJob.enabled -}}
{{- $hook := dict "helm.sh/hook" "pre-install,pre-upgrade" "helm.sh/hook-delete-policy" "before-hook-creation,hook-succeeded" }}
{{- $sources := dict "root" . "secret" (print (include "portico.fullname" .) "-migrate") }}
{{- if .Values.secrets -}}
# Hooks run before the release's own Secret is made or updated.
apiVersion: v1
kind: Secret
{{ include "portico.metadata" (dict "root" . "suffix" "-migrate" "annotations" (merge (dict "helm.sh/hook-weight" "-1") $hook)) }}
{{ include "portico.secretData" . }}
---
{{ end -}}
apiVersion: batch/v1
kind: Job
{{ include "portico.metadata" (dict "root" . "suffix" "-migrate" "annotations" $hook) }}
spec:
  backoffLimit: 2
  activeDeadlineSeconds: {{ .Values.migrationJob.activeDeadlineSeconds | int }}
  template:
    metadata:
      labels:
        {{- include "portico.releaseLabels" . | nindent 8 }}
        app.kubernetes.io/component: migration
    spec:
      {{- include "portico.pod" . | nindent 6 }}
      restartPolicy: Never
      containers:
        - name: migrate
          args: [migrate]
          {{- include "portico.container" . | nindent 10 }}
          {{- include "portico.configuration" $sources | nindent 10 }}
      {{- include "portico.volumes" $sources | nindent 6 }}
{{- end }}
