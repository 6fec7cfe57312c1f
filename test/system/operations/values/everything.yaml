issuer: https://example.com/id
image: { repository: registry.example.com/portico, tag: '1.0' }
imagePullSecrets: [{ name: registry }]
existingSecret: portico
secrets: { OAUTH2_SECRET_KEY: a secret key for tests }
database:
  urlSecret: { name: portico-db-app }
  caSecret: { name: portico-db-ca }
trustedProxies: [10.0.0.0/8]
settings: { OAUTH2_RATE_LIMIT_TOKEN: 600 }
extraEnv: [{ name: TZ, value: UTC }]
config:
  scopes: [{ name: 'orders:read', description: See your orders }]
theme:
  files: { theme.css: 'a { color: red }' }
  binaryFiles: { logo.png: iVBORw0KGgo= }
serviceAccountName: portico
podAnnotations: { example.com/owner: identity }
podLabels: { team: identity }
priorityClassName: important
nodeSelector: { kubernetes.io/os: linux }
tolerations: [{ key: dedicated, operator: Exists }]
affinity:
  nodeAffinity:
    requiredDuringSchedulingIgnoredDuringExecution:
      nodeSelectorTerms: [{ matchExpressions: [{ key: pool, operator: Exists }] }]
extraVolumes: [{ name: theme, configMap: { name: theme } }]
extraVolumeMounts: [{ name: theme, mountPath: /theme }]
service: { type: LoadBalancer, annotations: { example.com/internal: 'true' } }
ingress:
  { enabled: true, className: nginx, tlsSecret: portico-tls, annotations: { example.com/issuer: acme } }
httpRoute: { enabled: true, parentRefs: [{ name: public, namespace: gateways }] }
autoscaling: { enabled: true }
podDisruptionBudget: { maxUnavailable: 25% }
networkPolicy:
  enabled: true
  httpFrom: [{ namespaceSelector: { matchLabels: { kubernetes.io/metadata.name: gateways } } }]
  managementFrom: [{ namespaceSelector: { matchLabels: { kubernetes.io/metadata.name: monitoring } } }]
  egress: [{ ports: [{ port: 5432 }] }]
migrationJob: { enabled: true }
serviceMonitor: { enabled: true, labels: { release: prometheus } }
prometheusRule: { enabled: true, labels: { release: prometheus } }
grafanaDashboard: { enabled: true }
