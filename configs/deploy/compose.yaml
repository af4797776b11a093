# Kafka, a worker, the live page and the notifier on one machine. See docs/deploying.md.

x-stream-damex: &stream-damex
  build:
    context: ../..
    dockerfile: configs/deploy/Dockerfile
  volumes:
    - ../production.toml:/etc/stream-damex/production.toml:ro
    # With `baseline = "healthy.baseline"` in that file:
    # - ../healthy.baseline:/etc/stream-damex/healthy.baseline:ro
  read_only: true
  tmpfs: [/tmp]
  restart: unless-stopped

services:
  kafka:
    image: apache/kafka:4.1.2
    environment:
      KAFKA_NODE_ID: "1"
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@kafka:9093
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      # The other services connect to kafka:19092, and programs on the host to 127.0.0.1:9092.
      KAFKA_LISTENERS: SERVICES://0.0.0.0:19092,HOST://0.0.0.0:9092,CONTROLLER://kafka:9093
      KAFKA_ADVERTISED_LISTENERS: SERVICES://kafka:19092,HOST://127.0.0.1:9092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: SERVICES:PLAINTEXT,HOST:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_INTER_BROKER_LISTENER_NAME: SERVICES
      KAFKA_LOG_DIRS: /var/lib/kafka/data
      # The defaults are for a cluster of three brokers or more.
      KAFKA_OFFSETS_TOPIC_NUM_PARTITIONS: "1"
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_NUM_PARTITIONS: "1"
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: "1"
      KAFKA_GROUP_INITIAL_REBALANCE_DELAY_MS: "0"
    ports: ["127.0.0.1:9092:9092"]
    # The models are stored in Kafka, so this volume holds all that was learned.
    volumes: ["kafka:/var/lib/kafka/data"]
    restart: unless-stopped

  # Waits for Kafka, creates the input topic, and exits. The worker creates the other topics.
  topic:
    image: apache/kafka:4.1.2
    command:
      - /opt/kafka/bin/kafka-topics.sh
      - --bootstrap-server=kafka:19092
      - --create
      - --if-not-exists
      - --topic=telemetry
      - --partitions=4
    depends_on: [kafka]

  worker:
    <<: *stream-damex
    command: [run, --config=/etc/stream-damex/production.toml, "--bootstrap-servers=kafka:19092"]
    ports: ["127.0.0.1:9464:9464"]
    healthcheck:
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:9464/healthz')"]
      interval: 10s
      start_period: 1m
    # On SIGTERM a worker finishes its commit and spends up to 15 seconds saving models.
    stop_grace_period: 60s
    depends_on:
      topic: {condition: service_completed_successfully}

  page:
    <<: *stream-damex
    command: [serve, --config=/etc/stream-damex/production.toml, "--bootstrap-servers=kafka:19092"]
    environment:
      STREAM_DAMEX_SERVE_TOKEN: ${STREAM_DAMEX_SERVE_TOKEN:?the page needs a password of 16 characters or more}
    ports: ["127.0.0.1:8050:8050"]
    depends_on:
      worker: {condition: service_healthy}

  notifier:
    <<: *stream-damex
    command: [notify, --config=/etc/stream-damex/production.toml, "--bootstrap-servers=kafka:19092"]
    environment:
      STREAM_DAMEX_NOTIFY: ${STREAM_DAMEX_NOTIFY:-}
    depends_on:
      worker: {condition: service_healthy}

volumes:
  kafka:
