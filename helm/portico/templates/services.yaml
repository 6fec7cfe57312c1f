apiVersion: v1
kind: Service
{{ include "portico.metadata" (dict "root" . "annotations" .Values.service.annotations) }}
spec:
  type: {{ .Values.service.type }}
  selector:
    {{- include "portico.serverLabels" . | nindent 4 }}
  ports:
    - { name: http, port: {{ .Values.service.port }}, targetPort: http, appProtocol: http }
---
# Apart from the other, so that a LoadBalancer never publishes the metrics.
apiVersion: v1
kind: Service
{{ include "portico.metadata" (dict "root" . "suffix" "-management" "labels" (dict "app.kubernetes.io/component" "management")) }}
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector:
    {{- include "portico.serverLabels" . | nindent 4 }}
  ports:
    - { name: management, port: {{ .Values.ports.management }}, targetPort: management, appProtocol: http }
