# One machine: Kafka, two workers, Prometheus and Grafana. See docs/deployment.md.
name: duos

x-settings: &settings
  DUOS_BROKERS: kafka:19092
  DUOS_STANDBY_REPLICAS: "1"
  DUOS_API_TOKEN: ${DUOS_API_TOKEN:?set it in deploy/.env}
  DUOS_WEBHOOK_URL: ${DUOS_WEBHOOK_URL:-}
  DUOS_WEBHOOK_SECRET: ${DUOS_WEBHOOK_SECRET:-}

x-worker: &worker
  build:
    context: ..
    dockerfile: deploy/Dockerfile
  depends_on:
    kafka:
      condition: service_healthy
  # A worker exits when it stalls or loses Kafka, and relies on being started again.
  restart: unless-stopped
  # A drain takes up to about 25 s.
  stop_grace_period: 40s
  init: true
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

services:
  kafka:
    image: apache/kafka:4.4.0
    restart: unless-stopped
    stop_grace_period: 40s
    ports: ["127.0.0.1:9092:9092"]
    volumes: ["kafka:/var/lib/kafka/data"]
    environment:
      KAFKA_NODE_ID: "1"
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_LISTENERS: HOST://:9092,INTERNAL://:19092,CONTROLLER://localhost:9093
      KAFKA_ADVERTISED_LISTENERS: HOST://127.0.0.1:9092,INTERNAL://kafka:19092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: HOST:PLAINTEXT,INTERNAL:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_INTER_BROKER_LISTENER_NAME: INTERNAL
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@localhost:9093
      KAFKA_LOG_DIRS: /var/lib/kafka/data
      # The workers create each topic, with the settings that it needs.
      KAFKA_AUTO_CREATE_TOPICS_ENABLE: "false"
      # One node can hold one replica.
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: "1"
    healthcheck:
      test: [CMD, /opt/kafka/bin/kafka-broker-api-versions.sh, --bootstrap-server, "kafka:19092"]
      interval: 15s
      timeout: 15s
      start_period: 60s

  worker-1:
    <<: *worker
    ports: ["127.0.0.1:6066:6066"]
    volumes: ["worker-1:/var/lib/duos/data", "tariffs:/var/lib/duos/tariffs"]
    environment:
      <<: *settings
      DUOS_ADVERTISED_URL: http://worker-1:6066

  worker-2:
    <<: *worker
    ports: ["127.0.0.1:6067:6066"]
    volumes: ["worker-2:/var/lib/duos/data", "tariffs:/var/lib/duos/tariffs"]
    environment:
      <<: *settings
      DUOS_ADVERTISED_URL: http://worker-2:6066

  prometheus:
    image: prom/prometheus:v3.5.0
    restart: unless-stopped
    ports: ["127.0.0.1:9090:9090"]
    volumes: ["./prometheus:/etc/prometheus:ro", "prometheus:/prometheus"]

  grafana:
    image: grafana/grafana:12.3.1
    restart: unless-stopped
    depends_on: [prometheus]
    ports: ["127.0.0.1:3000:3000"]
    volumes:
      - ./grafana/provisioning/dashboards:/etc/grafana/provisioning/dashboards:ro
      - ./grafana/provisioning/datasources:/etc/grafana/provisioning/datasources:ro
      - ./grafana/dashboards:/etc/grafana/dashboards:ro
      - grafana:/var/lib/grafana
    environment:
      GF_SECURITY_ADMIN_PASSWORD: ${GRAFANA_PASSWORD:?set it in deploy/.env}
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/duos.json
      GF_ANALYTICS_REPORTING_ENABLED: "false"

volumes:
  kafka:
  worker-1:
  worker-2:
  tariffs:
  prometheus:
  grafana:
