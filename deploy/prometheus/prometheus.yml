# For the Compose cluster.
global:
  scrape_interval: 5s
  evaluation_interval: 15s

rule_files: [rules.yml]

scrape_configs:
  - job_name: pprflow
    # Docker's DNS gives one address for each replica, so new samplers are found.
    dns_sd_configs:
      - names: [web, intake, forward, target, partitioner, sampler, aggregator]
        type: A
        port: 8080
        refresh_interval: 5s
    relabel_configs:
      - source_labels: [__meta_dns_name]
        target_label: service
