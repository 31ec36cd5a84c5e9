global:
  scrape_interval: 5s
  evaluation_interval: 5s

rule_files:
  - alerts.yml

# Found by its name, which exists only in a plant that runs it.
alerting:
  alertmanagers:
    - dns_sd_configs:
        - {names: [alertmanager], type: A, port: 9093}

scrape_configs:
  - job_name: retortline
    authorization:
      credentials_file: /secrets/metrics.password
    static_configs:
      - targets: ["console:8080"]
        labels: {component: console}
      - targets: ["scanner-gateway:8081"]
        labels: {component: scanner-gateway}
      - targets: ["state-aggregator:8082"]
        labels: {component: state-aggregator}
      - targets: ["optimizer:8083"]
        labels: {component: optimizer}
      - targets: ["dispatcher:8084"]
        labels: {component: dispatcher}
    # Found by its name, which exists only in a plant that runs it.
    dns_sd_configs:
      - {names: [plc-bridge], type: A, port: 8085}
    relabel_configs:
      - {source_labels: [__meta_dns_name], regex: (.+), target_label: component}
