# For the workers of deploy/compose.yaml.
global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files: [rules.yml]

scrape_configs:
  # The rules and the dashboard expect this job name.
  - job_name: duos
    static_configs:
      - targets: ["worker-1:6066", "worker-2:6066"]
