# For a parent chart's `condition`.
enabled: true

# The public URL, such as https://id.example.com. Required. Ingress and HTTPRoute take their host and path from it.
issuer: ''

replicaCount: 2

# No image is published: build the Dockerfile and push it to your registry.
image:
  repository: portico
  # The chart's appVersion when empty.
  tag: ''
  digest: ''
  pullPolicy: IfNotPresent
imagePullSecrets: []

# A Secret whose keys become environment variables. Together with `secrets` and `database.urlSecret` it must give
# OAUTH2_SECRET_KEY and OAUTH2_DATABASE_URL. The chart never generates a secret.
existingSecret: ''
# The same keys, for a Secret that the chart makes. They win over those of existingSecret.
secrets: {}

database:
  # OAUTH2_DATABASE_URL from a Secret of its own, such as CloudNativePG's <cluster>-app.
  urlSecret:
    name: ''
    key: uri
  # The database's certificate authority, such as CloudNativePG's <cluster>-ca. Turns on verified TLS.
  caSecret:
    name: ''
    key: ca.crt

# The addresses or CIDR ranges of your ingress controller or gateway. Without them, all callers share its rate limits.
trustedProxies: []

# Any other setting, and PG, OTEL_ and proxy variables, by full name: { OAUTH2_RATE_LIMIT_TOKEN: 600 }.
settings: {}
# Further entries for the container's `env`.
extraEnv: []

# The configuration file: scopes, clients, users. It goes into a ConfigMap, so write secrets as ${NAME}.
config: {}

# The theme of users' pages, from one ConfigMap. Its keys are the names of the files.
theme:
  # One of your own, as `kubectl create configmap NAME --from-file=FOLDER` makes it. Restart the pods after changing it.
  existingConfigMap: ''
  # Or the files themselves: { theme.css: ':root { --accent: #0b7a5c }' }.
  files: {}
  # Images and fonts, in base64.
  binaryFiles: {}

ports:
  http: 8080
  management: 9000

# Seconds that a stopping pod keeps serving while it is taken out of rotation.
shutdownDelay: 5

# No CPU limit: throttling would show as latency in every sign-in.
resources:
  requests:
    cpu: 250m
    memory: 256Mi
  limits:
    memory: 768Mi

# No uid: the image runs as 1000, and as any other that the platform assigns, as OpenShift does.
podSecurityContext:
  runAsNonRoot: true
  seccompProfile:
    type: RuntimeDefault
securityContext:
  allowPrivilegeEscalation: false
  readOnlyRootFilesystem: true
  capabilities:
    drop: [ALL]

# Portico does not call the Kubernetes API, and no token is mounted.
serviceAccountName: ''
# Also for the pods of the migration and the test, except those that ask for a sidecar.
podAnnotations: {}
podLabels: {}
priorityClassName: ''
nodeSelector: {}
tolerations: []
affinity: {}
# Each gets the label selector of this release.
topologySpreadConstraints:
  - { maxSkew: 1, topologyKey: topology.kubernetes.io/zone, whenUnsatisfiable: ScheduleAnyway }
  - { maxSkew: 1, topologyKey: kubernetes.io/hostname, whenUnsatisfiable: ScheduleAnyway }
extraVolumes: []
extraVolumeMounts: []

nameOverride: ''
fullnameOverride: ''

service:
  type: ClusterIP
  port: 80
  annotations: {}

ingress:
  enabled: false
  className: ''
  annotations: {}
  # The Secret with the certificate for the issuer's host.
  tlsSecret: ''

httpRoute:
  enabled: false
  parentRefs: []
  annotations: {}

autoscaling:
  enabled: false
  minReplicas: 2
  maxReplicas: 6
  # A percentage of the CPU request. Requests are handled on one thread, so add pods before one uses a whole core.
  targetCPUUtilizationPercentage: 200

podDisruptionBudget:
  enabled: true
  maxUnavailable: 1

networkPolicy:
  enabled: false
  # The peers that may reach the main port. Empty: everyone.
  httpFrom: []
  # The peers that may reach /metrics and the probes. Empty: the pods of this namespace.
  managementFrom: []
  # Egress rules, to which DNS is added. Empty: egress is not restricted.
  egress: []

# Migrates before an install or an upgrade, which then fails before any pod is replaced. Without it, pods migrate at start.
migrationJob:
  enabled: false
  activeDeadlineSeconds: 3600
  # For the Job, and for the Secret that it reads.
  annotations: {}
  labels: {}
  # Over those of the servers. A sidecar that never ends keeps the Job from finishing.
  podAnnotations: {}
  podLabels: {}

# The pod of `helm test`.
test:
  podAnnotations: {}
  podLabels: {}

serviceMonitor:
  enabled: false
  interval: 30s
  labels: {}

prometheusRule:
  enabled: false
  labels: {}

# A ConfigMap for Grafana's dashboard sidecar.
grafanaDashboard:
  enabled: false
  labels:
    grafana_dashboard: '1'
