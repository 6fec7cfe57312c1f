# Prometheus can load this file as it is, for a scrape job named portico. docs/operations.md says what to do about each.
groups:
  - name: portico
    rules:
      - alert: PorticoDown
        expr: absent(up{job="portico"} == 1)
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: No replica of Portico can be scraped.
      - alert: PorticoDatabaseUnreachable
        expr: min by (namespace, job) (oauth2_server_db_up{job="portico"}) == 0
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: A replica gets no answer from PostgreSQL.
      - alert: PorticoServerErrors
        expr: |
          sum by (namespace, job) (rate(oauth2_server_http_requests_total{job="portico", status=~"5..", route!~"/(live|ready|health|metrics)"}[5m]))
            / sum by (namespace, job) (rate(oauth2_server_http_requests_total{job="portico", route!~"/(live|ready|health|metrics)"}[5m]))
            > 0.02
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: '{{ $value | humanizePercentage }} of requests fail with a 5xx status.'
      - alert: PorticoOverloaded
        expr: sum by (namespace, job) (rate(oauth2_server_http_requests_shed_total{job="portico"}[5m])) > 0
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: Requests are being shed because replicas are full.
      - alert: PorticoSlowTokens
        expr: |
          histogram_quantile(0.99, sum by (namespace, job, le) (
            rate(oauth2_server_http_request_duration_seconds_bucket{job="portico", route="/oauth/token"}[5m]))) > 1
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: One token request in a hundred takes more than a second.
      - alert: PorticoRateLimiting
        expr: sum by (namespace, job) (rate(oauth2_server_refusals_total{job="portico", error="rate_limit_exceeded"}[5m])) > 1
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: More than one request a second is refused with 429.
      - alert: PorticoRedisUnreachable
        expr: min by (namespace, job) (oauth2_server_rate_limit_redis_up{job="portico"}) == 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: Redis is away, so each replica counts rate limits alone.
      - alert: PorticoEventsDelayed
        expr: max by (namespace, job, sink) (oauth2_server_events_oldest_age_seconds{job="portico"}) > 300
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: 'Events for {{ $labels.sink }} have waited more than five minutes.'
      - alert: PorticoEventsParked
        expr: max by (namespace, job, sink) (oauth2_server_events_parked{job="portico"}) > 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: 'Events for {{ $labels.sink }} are parked and wait for a replay.'
      - alert: PorticoEventsDropped
        expr: sum by (namespace, job, sink) (rate(oauth2_server_events_dropped_total{job="portico"}[5m])) > 0
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: 'High-volume events for {{ $labels.sink }} are being dropped.'
      - alert: PorticoMailFailing
        expr: |
          sum by (namespace, job) (rate(oauth2_server_mail_attempts_total{job="portico",outcome!="sent"}[10m])) > 0
            unless sum by (namespace, job) (rate(oauth2_server_mail_attempts_total{job="portico",outcome="sent"}[10m])) > 0
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: The mail relay takes no mail, so links and codes do not reach users.
      - alert: PorticoCleanUpBehind
        expr: max by (namespace, job, table) (oauth2_server_expiry_backlog_seconds{job="portico"}) > 3600
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: 'Expired rows in {{ $labels.table }} have waited more than an hour for deletion.'
