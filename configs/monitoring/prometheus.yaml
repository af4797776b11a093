# Scrapes one worker on this machine, such as that of configs/deploy/compose.yaml. See docs/deploying.md.

global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files: [alerts.yaml]

scrape_configs:
  # The rules and the dashboard take the workers of one job for one consumer group.
  - job_name: stream-damex
    static_configs:
      - targets: ["127.0.0.1:9464"]
