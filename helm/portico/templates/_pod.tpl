{{/* What the pods of the server, the migration and the test have in common. */}}
{{- define "portico.pod" -}}
# A Service named oauth2-server would otherwise set OAUTH2_SERVER_PORT.
enableServiceLinks: false
automountServiceAccountToken: false
securityContext:
  {{- toYaml .Values.podSecurityContext | nindent 2 }}
{{- range $field, $value := pick .Values "imagePullSecrets" "serviceAccountName" "priorityClassName" "nodeSelector" "tolerations" }}
{{- if $value }}
{{ dict $field $value | toYaml }}
{{- end }}
{{- end }}
{{- end }}

{{/*
The labels or annotations of a pod that has to end. Takes its "own", and the servers' as "shared".
Of those it leaves out what asks for a sidecar, which would keep it running.
*/}}
{{- define "portico.oneOffMetadata" -}}
{{- $result := dict }}
{{- range $name, $value := .shared }}
{{- if not (and (regexMatch "inject(ion)?$|^istio.io/rev$|^dapr.io/enabled$" $name) (not (has $value (list "false" "disabled")))) }}
{{- $_ := set $result $name $value }}
{{- end }}
{{- end }}
{{- mergeOverwrite $result (.own | default dict) | toYaml }}
{{- end }}

{{/* The nodes that suit the servers. Their rules about each other are not for the migration and the test. */}}
{{- define "portico.nodeAffinity" -}}
{{- with (.Values.affinity | default dict).nodeAffinity -}}
{{ dict "affinity" (dict "nodeAffinity" .) | toYaml }}
{{- end }}
{{- end }}

{{- define "portico.container" -}}
{{- with .Values.image -}}
image: "{{ .repository }}{{ if .digest }}@{{ .digest }}{{ else }}:{{ .tag | default $.Chart.AppVersion }}{{ end }}"
imagePullPolicy: {{ .pullPolicy }}
{{- end }}
# A start that fails says why in one sentence, which `kubectl describe` then shows.
terminationMessagePolicy: FallbackToLogsOnError
securityContext:
  {{- toYaml .Values.securityContext | nindent 2 }}
resources:
  {{- toYaml .Values.resources | nindent 2 }}
{{- end }}

{{/* Helm reads numbers as floats, and would print 2592000 as 2.592e+06. */}}
{{- define "portico.text" -}}
{{- if kindIs "string" . }}{{ . }}{{ else if kindIs "slice" . }}{{ join "," . }}{{ else }}{{ toJson . }}{{ end }}
{{- end }}

{{- define "portico.secretData" -}}
type: Opaque
data:
  {{- range $name, $value := .Values.secrets }}
  {{ $name | quote }}: {{ $value | b64enc | quote }}
  {{- end }}
{{- end }}

{{/* The name of the ConfigMap that holds the theme, if there is one. */}}
{{- define "portico.theme" -}}
{{- $theme := .Values.theme | default dict }}
{{- if or $theme.files $theme.binaryFiles }}
{{- if $theme.existingConfigMap }}{{ fail "Set theme.existingConfigMap or the theme's files, not both." }}{{ end }}
{{- include "portico.fullname" . }}-theme
{{- else }}
{{- $theme.existingConfigMap | default "" }}
{{- end }}
{{- end }}

{{/* The environment and the mounts. Takes "root", the "secret" that holds .Values.secrets, and the "config" and the "theme" to mount. */}}
{{- define "portico.configuration" -}}
{{- $values := .root.Values }}
{{- $settings := dict "OAUTH2_SERVER_HOST" "0.0.0.0" "OAUTH2_SERVER_PORT" $values.ports.http "OAUTH2_MANAGEMENT_PORT" $values.ports.management "OAUTH2_SHUTDOWN_DELAY" $values.shutdownDelay }}
{{- $_ := set $settings "OAUTH2_ISSUER" (required "Set issuer to the public URL, such as https://id.example.com." $values.issuer) }}
{{- with $values.trustedProxies }}{{ $_ = set $settings "OAUTH2_TRUSTED_PROXIES" . }}{{ end }}
{{- if .config }}{{ $_ = set $settings "OAUTH2_CONFIG_FILE" "/etc/portico/config/portico.yaml" }}{{ end }}
{{- if .theme }}{{ $_ = set $settings "OAUTH2_THEME_DIR" "/etc/portico/theme" }}{{ end }}
{{- if $values.database.caSecret.name }}{{ $_ = set $settings "OAUTH2_DATABASE_SSL_CA_FILE" "/etc/portico/database/ca.crt" }}{{ end }}
{{- range $name, $value := $values.settings }}{{ $_ = set $settings $name $value }}{{ end -}}
env:
  {{- range $name, $value := $settings }}
  - name: {{ $name }}
    {{- /* Kubernetes would expand $(NAME), and reads $$ as $. */}}
    value: {{ include "portico.text" $value | replace "$" "$$" | quote }}
  {{- end }}
  {{- if $values.database.urlSecret.name }}
  - name: OAUTH2_DATABASE_URL
    valueFrom:
      secretKeyRef:
        {{- toYaml $values.database.urlSecret | nindent 8 }}
  {{- end }}
  {{- with $values.extraEnv }}
  {{- toYaml . | nindent 2 }}
  {{- end }}
{{- with list $values.existingSecret (empty $values.secrets | ternary "" .secret) | compact }}
envFrom:
  {{- range . }}
  - secretRef:
      name: {{ quote . }}
  {{- end }}
{{- end }}
{{- if or .config .theme $values.database.caSecret.name $values.extraVolumeMounts }}
volumeMounts:
  {{- if .config }}
  - { name: config, mountPath: /etc/portico/config, readOnly: true }
  {{- end }}
  {{- if .theme }}
  - { name: portico-theme, mountPath: /etc/portico/theme, readOnly: true }
  {{- end }}
  {{- if $values.database.caSecret.name }}
  - { name: database-ca, mountPath: /etc/portico/database, readOnly: true }
  {{- end }}
  {{- with $values.extraVolumeMounts }}
  {{- toYaml . | nindent 2 }}
  {{- end }}
{{- end }}
{{- end }}

{{- define "portico.volumes" -}}
{{- $values := .root.Values }}
{{- if or .config .theme $values.database.caSecret.name $values.extraVolumes -}}
volumes:
  {{- if .config }}
  - name: config
    configMap:
      name: {{ include "portico.fullname" .root | quote }}
  {{- end }}
  {{- with .theme }}
  - name: portico-theme
    configMap:
      name: {{ quote . }}
  {{- end }}
  {{- if $values.database.caSecret.name }}
  - name: database-ca
    secret:
      secretName: {{ $values.database.caSecret.name | quote }}
      # Only the certificate: CloudNativePG keeps the authority's private key in the same Secret.
      items:
        - { key: {{ $values.database.caSecret.key | quote }}, path: ca.crt }
  {{- end }}
  {{- with $values.extraVolumes }}
  {{- toYaml . | nindent 2 }}
  {{- end }}
{{- end }}
{{- end }}

{{/* Fails the render when a setting that every pod needs has no source. An existing Secret is taken on trust. */}}
{{- define "portico.checkSecrets" -}}
{{- $given := concat (keys .Values.secrets) (keys .Values.settings) }}
{{- range .Values.extraEnv }}{{ $given = append $given .name }}{{ end }}
{{- if .Values.database.urlSecret.name }}{{ $given = append $given "OAUTH2_DATABASE_URL" }}{{ end }}
{{- range list "OAUTH2_SECRET_KEY" "OAUTH2_DATABASE_URL" }}
{{- if not (or $.Values.existingSecret (has . $given) (has (print . "_FILE") $given)) }}
{{- fail (printf "Set existingSecret to a Secret that holds %s, or set secrets.%s." . .) }}
{{- end }}
{{- end }}
{{- end }}
