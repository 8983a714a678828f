# For the workers of deploy/kubernetes, in a namespace called duos.
global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files: [rules.yml]

scrape_configs:
  # The rules and the dashboard expect this job name.
  - job_name: duos
    # The headless Service lists every pod, ready or not, and looking it up needs no API rights.
    dns_sd_configs:
      - names: [_http._tcp.duos-workers.duos.svc.cluster.local]
