{{- if eq (toString .Values.enabled) "false" }}
{{- fail "enabled: false works only in a parent chart that names it as the condition of this dependency." }}
{{- end }}
{{- include "portico.checkSecrets" . }}
{{- $sources := dict "root" . "secret" (print (include "portico.fullname" .) "-values") "config" .Values.config "theme" (include "portico.theme" .) -}}
apiVersion: apps/v1
kind: Deployment
{{ include "portico.metadata" (dict "root" .) }}
spec:
  {{- if not .Values.autoscaling.enabled }}
  replicas: {{ .Values.replicaCount }}
  {{- end }}
  strategy:
    type: RollingUpdate
    rollingUpdate: { maxUnavailable: 0, maxSurge: 1 }
  selector:
    matchLabels:
      {{- include "portico.serverLabels" . | nindent 6 }}
  template:
    metadata:
      labels:
        {{- merge (include "portico.serverLabels" . | fromYaml) .Values.podLabels | toYaml | nindent 8 }}
      annotations:
        # These are read at start only, so a change has to replace the pods.
        checksum/config: {{ toJson .Values.config | sha256sum }}
        checksum/secrets: {{ toJson .Values.secrets | sha256sum }}
        {{- if $sources.theme }}
        checksum/theme: {{ toJson .Values.theme | sha256sum }}
        {{- end }}
        {{- with .Values.podAnnotations }}
        {{- toYaml . | nindent 8 }}
        {{- end }}
    spec:
      {{- include "portico.pod" . | nindent 6 }}
      # Portico ends by itself at most 35 seconds after the delay.
      terminationGracePeriodSeconds: {{ add .Values.shutdownDelay 40 }}
      {{- with .Values.affinity }}
      affinity:
        {{- toYaml . | nindent 8 }}
      {{- end }}
      {{- with .Values.topologySpreadConstraints }}
      topologySpreadConstraints:
        {{- $selector := dict "labelSelector" (dict "matchLabels" (include "portico.serverLabels" $ | fromYaml)) }}
        {{- range . }}
        - {{ merge (deepCopy .) $selector | toYaml | indent 10 | trim }}
        {{- end }}
      {{- end }}
      containers:
        - name: portico
          {{- include "portico.container" . | nindent 10 }}
          {{- include "portico.configuration" $sources | nindent 10 }}
          ports:
            - { name: http, containerPort: {{ .Values.ports.http }} }
            - { name: management, containerPort: {{ .Values.ports.management }} }
          # The ports open once the migrations are done. Five minutes; a longer migration needs the Job.
          startupProbe:
            httpGet: { path: /live, port: management }
            periodSeconds: 1
            failureThreshold: 300
          livenessProbe:
            httpGet: { path: /live, port: management }
            periodSeconds: 10
            timeoutSeconds: 5
            failureThreshold: 3
          readinessProbe:
            httpGet: { path: /ready, port: management }
            periodSeconds: 2
            timeoutSeconds: 3
            failureThreshold: 3
      {{- include "portico.volumes" $sources | nindent 6 }}
