apiVersion: 1
providers:
  - name: retortline
    options: {path: /etc/grafana/dashboards}
