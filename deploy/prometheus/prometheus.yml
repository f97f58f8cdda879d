# A whole config for a Prometheus on the router. For one that you already run,
# copy the rule file and the job. The alerts rely on the job's name.
global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files:
  - aqmd.rules.yml

scrape_configs:
  - job_name: aqmd
    static_configs:
      # From another machine, set `listen` in aqmd.toml to the router's LAN address.
      - targets: ["127.0.0.1:9477"]
