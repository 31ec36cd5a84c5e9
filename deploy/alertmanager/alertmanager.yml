# Critical alerts go to a webhook and by mail. Put in your own addresses, and delete what you lack.
route:
  receiver: nobody
  group_by: [alertname, kind]
  group_wait: 5s
  group_interval: 1m
  repeat_interval: 30m
  routes:
    - matchers: [severity = critical]
      receiver: on-call

# A stale state follows from a service that is down, and needs no message of its own.
inhibit_rules:
  - source_matchers: [alertname = RetortlineServiceDown]
    target_matchers: [alertname =~ "RetortlineStateStale|RetortlinePlanOld"]

receivers:
  - name: nobody
  - name: on-call
    webhook_configs:
      - url: http://pager.example.invalid/retortline
    email_configs:
      - to: supervisor@example.invalid
        from: retortline@example.invalid
        smarthost: mail.example.invalid:587
        require_tls: true
        send_resolved: true
        headers:
          Subject: "{{ .Status }}: {{ (index .Alerts 0).Annotations.summary }}"
