{{- if .Values.networkPolicy.enabled -}}
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
{{ include "portico.metadata" (dict "root" .) }}
spec:
  podSelector:
    matchLabels:
      {{- include "portico.serverLabels" . | nindent 6 }}
  policyTypes: [Ingress{{ if .Values.networkPolicy.egress }}, Egress{{ end }}]
  ingress:
    - ports:
        - { port: {{ .Values.ports.http }}, protocol: TCP }
      {{- with .Values.networkPolicy.httpFrom }}
      from:
        {{- toYaml . | nindent 8 }}
        # For `helm test`.
        - podSelector:
            matchLabels:
              {{- include "portico.releaseLabels" $ | nindent 14 }}
      {{- end }}
    - ports:
        - { port: {{ .Values.ports.management }}, protocol: TCP }
      from:
        {{- .Values.networkPolicy.managementFrom | default (list (dict "podSelector" dict)) | toYaml | nindent 8 }}
  {{- with .Values.networkPolicy.egress }}
  egress:
    - ports:
        - { port: 53, protocol: UDP }
        - { port: 53, protocol: TCP }
        # OpenShift's DNS pods.
        - { port: 5353, protocol: UDP }
        - { port: 5353, protocol: TCP }
    {{- toYaml . | nindent 4 }}
  {{- end }}
{{- end }}
