# Series a minute apart, in promtool's notation: those of a healthy server, then what differs when each alert is due.
healthy:
  up{}: 1x30
  oauth2_server_db_up{}: 1x30
  oauth2_server_http_requests_total{route="/oauth/token",status="200"}: 0+600x30
  oauth2_server_http_requests_total{route="/oauth/token",status="503"}: 0+1x30
  oauth2_server_http_requests_total{route="/ready",status="503"}: 0+30x30
  oauth2_server_http_requests_shed_total{}: 7x30
  oauth2_server_http_request_duration_seconds_bucket{route="/oauth/token",le="0.1"}: 0+600x30
  oauth2_server_http_request_duration_seconds_bucket{route="/oauth/token",le="2.5"}: 0+600x30
  oauth2_server_http_request_duration_seconds_bucket{route="/oauth/token",le="+Inf"}: 0+600x30
  oauth2_server_refusals_total{error="rate_limit_exceeded"}: 0+5x30
  oauth2_server_rate_limit_redis_up{}: 1x30
  oauth2_server_events_oldest_age_seconds{sink="kafka"}: 1x30
  oauth2_server_events_parked{sink="kafka"}: 0+0x30
  oauth2_server_events_dropped_total{sink="kafka"}: 3x30
  oauth2_server_expiry_backlog_seconds{table="sessions"}: 60x30
  oauth2_server_mail_attempts_total{outcome="sent"}: 0+5x30
  oauth2_server_mail_attempts_total{outcome="rejected"}: 0+1x30
PorticoDown:
  up{}: 0+0x30
PorticoDatabaseUnreachable:
  oauth2_server_db_up{}: 0+0x30
PorticoServerErrors:
  oauth2_server_http_requests_total{route="/oauth/token",status="503"}: 0+30x30
PorticoOverloaded:
  oauth2_server_http_requests_shed_total{}: 0+1x30
PorticoSlowTokens:
  oauth2_server_http_request_duration_seconds_bucket{route="/oauth/token",le="0.1"}: 0+500x30
PorticoRateLimiting:
  oauth2_server_refusals_total{error="rate_limit_exceeded"}: 0+120x30
PorticoRedisUnreachable:
  oauth2_server_rate_limit_redis_up{}: 0+0x30
PorticoEventsDelayed:
  oauth2_server_events_oldest_age_seconds{sink="kafka"}: 0+60x30
PorticoEventsParked:
  oauth2_server_events_parked{sink="kafka"}: 2x30
PorticoEventsDropped:
  oauth2_server_events_dropped_total{sink="kafka"}: 0+10x30
PorticoMailFailing:
  oauth2_server_mail_attempts_total{outcome="sent"}: 4x30
PorticoCleanUpBehind:
  oauth2_server_expiry_backlog_seconds{table="sessions"}: 3600+60x30
