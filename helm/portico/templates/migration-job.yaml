{{- if .Values.migrationJob.enabled -}}
{{- $hook := dict "helm.sh/hook" "pre-install,pre-upgrade" "helm.sh/hook-delete-policy" "before-hook-creation,hook-succeeded" }}
{{- $job := .Values.migrationJob }}
{{- $hook = mergeOverwrite $hook ($job.annotations | default dict) }}
{{- $weight := sub (get $hook "helm.sh/hook-weight" | default "0" | atoi) 1 | toString }}
{{- $sources := dict "root" . "secret" (print (include "portico.fullname" .) "-migrate") }}
{{- if .Values.secrets -}}
# Hooks run before the release's own Secret is made or updated.
apiVersion: v1
kind: Secret
{{ include "portico.metadata" (dict "root" . "suffix" "-migrate" "labels" $job.labels "annotations" (merge (dict "helm.sh/hook-weight" $weight) $hook)) }}
{{ include "portico.secretData" . }}
---
{{ end -}}
apiVersion: batch/v1
kind: Job
{{ include "portico.metadata" (dict "root" . "suffix" "-migrate" "labels" $job.labels "annotations" $hook) }}
spec:
  backoffLimit: 2
  activeDeadlineSeconds: {{ .Values.migrationJob.activeDeadlineSeconds | int }}
  template:
    metadata:
      labels:
        {{- $labels := include "portico.oneOffMetadata" (dict "shared" .Values.podLabels "own" $job.podLabels) | fromYaml }}
        {{- merge (dict "app.kubernetes.io/component" "migration") (include "portico.releaseLabels" . | fromYaml) $labels | toYaml | nindent 8 }}
      annotations:
        {{- include "portico.oneOffMetadata" (dict "shared" .Values.podAnnotations "own" $job.podAnnotations) | nindent 8 }}
    spec:
      {{- include "portico.pod" . | nindent 6 }}
      {{- include "portico.nodeAffinity" . | nindent 6 }}
      restartPolicy: Never
      containers:
        - name: migrate
          args: [migrate]
          {{- include "portico.container" . | nindent 10 }}
          {{- include "portico.configuration" $sources | nindent 10 }}
      {{- include "portico.volumes" $sources | nindent 6 }}
{{- end }}
