global:
  scrape_interval: 5s
  evaluation_interval: 15s

rule_files: [alerts.yml]

scrape_configs:
  - job_name: application
    static_configs:
      - targets: ["node0:26661", "node1:26661", "node2:26661", "node3:26661"]
  - job_name: cometbft
    static_configs:
      - targets: ["node0:26660", "node1:26660", "node2:26660", "node3:26660"]
