# A test network of four validators, with Prometheus and Grafana. Ports are published on loopback only.
name: orrery

x-validator: &validator
  image: nameservice
  pull_policy: never
  depends_on:
    setup:
      condition: service_completed_successfully
  environment:
    NAMESERVICE_SNAPSHOT_INTERVAL: "1000"
  restart: on-failure
  stop_grace_period: 30s
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

services:
  setup:
    image: nameservice
    pull_policy: build
    build:
      context: ..
      dockerfile: docker/Dockerfile
    command:
      - make-testnet
      - /testnet/node0=node0:26656
      - /testnet/node1=node1:26656
      - /testnet/node2=node2:26656
      - /testnet/node3=node3:26656
    healthcheck:
      disable: true
    volumes:
      - node0:/testnet/node0
      - node1:/testnet/node1
      - node2:/testnet/node2
      - node3:/testnet/node3

  node0:
    <<: *validator
    volumes: ["node0:/data"]
    ports: ["127.0.0.1:26657:26657", "127.0.0.1:9090:9090", "127.0.0.1:1317:1317"]
  node1:
    <<: *validator
    volumes: ["node1:/data"]
    ports: ["127.0.0.1:26667:26657"]
  node2:
    <<: *validator
    volumes: ["node2:/data"]
    ports: ["127.0.0.1:26677:26657"]
  node3:
    <<: *validator
    volumes: ["node3:/data"]
    ports: ["127.0.0.1:26687:26657"]

  prometheus:
    image: prom/prometheus:v3.5.0
    volumes:
      - ./prometheus.yml:/etc/prometheus/prometheus.yml:ro
      - ./alerts.yml:/etc/prometheus/alerts.yml:ro
      - prometheus:/prometheus
    ports: ["127.0.0.1:9091:9090"]

  grafana:
    image: grafana/grafana:12.1.0
    depends_on: [prometheus]
    environment:
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_AUTH_ANONYMOUS_ORG_ROLE: Viewer
      GF_SECURITY_DISABLE_INITIAL_ADMIN_CREATION: "true"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/orrery.json
    volumes:
      - ./grafana/provisioning:/etc/grafana/provisioning:ro
      - ./grafana/orrery.json:/etc/grafana/dashboards/orrery.json:ro
    ports: ["127.0.0.1:3000:3000"]

volumes:
  node0:
  node1:
  node2:
  node3:
  prometheus:
