# A whole cluster on one machine. In this folder:
#   docker compose up -d --build
#   docker compose up -d --scale sampler=4
# Nothing asks for credentials, so every published port is on loopback.

x-nats: &nats
  image: ${NATS_IMAGE:-nats:2.15}
  restart: unless-stopped

x-pprflow: &pprflow
  image: ${PPRFLOW_IMAGE:-pprflow:local}
  restart: unless-stopped
  stop_grace_period: 30s # longer than --drain-timeout
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  environment:
    NATS_URL: nats://nats1:4222,nats://nats2:4222,nats://nats3:4222
    OTEL_EXPORTER_OTLP_ENDPOINT: ${PPRFLOW_OTLP_ENDPOINT-http://jaeger:4318}

# Workers publish no port and have no fixed name, so any of them can be scaled.
x-worker: &worker
  <<: *pprflow
  depends_on: [web] # which builds the image

services:
  nats1:
    <<: *nats
    command: [--config, /etc/nats/pprflow.conf, --name, nats1]
    ports: ["127.0.0.1:${NATS1_PORT-4222}:4222"]
    volumes: ["./nats.conf:/etc/nats/pprflow.conf:ro", "nats1:/data"]
  nats2:
    <<: *nats
    command: [--config, /etc/nats/pprflow.conf, --name, nats2]
    ports: ["127.0.0.1:${NATS2_PORT-4223}:4222"]
    volumes: ["./nats.conf:/etc/nats/pprflow.conf:ro", "nats2:/data"]
  nats3:
    <<: *nats
    command: [--config, /etc/nats/pprflow.conf, --name, nats3]
    ports: ["127.0.0.1:${NATS3_PORT-4224}:4222"]
    volumes: ["./nats.conf:/etc/nats/pprflow.conf:ro", "nats3:/data"]

  # The status page, and the owner of the streams' settings. It runs no stage.
  web:
    <<: *pprflow
    build:
      context: ../..
      dockerfile: deploy/Dockerfile
      args:
        GO_IMAGE: ${GO_IMAGE:-golang:1.26}
    command:
      - serve
      - --server= # NATS_URL
      - --stages=none
      - --http=:8080
      - --allow-open
      - --trace-url=http://localhost:${JAEGER_PORT-16686}/trace/{trace_id}
    ports: ["127.0.0.1:${WEB_PORT-8080}:8080"]
    depends_on: [nats1, nats2, nats3]

  intake:
    <<: *worker
    command: [worker, intake, "--http=:8080"]
  forward:
    <<: *worker
    command: [worker, forward, "--http=:8080"]
  target:
    <<: *worker
    command: [worker, target, "--http=:8080"]
  partitioner:
    <<: *worker
    command: [worker, partitioner, "--http=:8080"]
  sampler:
    <<: *worker
    command: [worker, sampler, "--http=:8080"]
  aggregator:
    <<: *worker
    command: [worker, aggregator, "--http=:8080"]

  jaeger:
    image: ${JAEGER_IMAGE:-cr.jaegertracing.io/jaegertracing/jaeger:2.15.0}
    restart: unless-stopped
    ports: ["127.0.0.1:${JAEGER_PORT-16686}:16686", "127.0.0.1:${OTLP_PORT-4318}:4318"]

  prometheus:
    image: ${PROMETHEUS_IMAGE:-prom/prometheus:v3.5.0}
    restart: unless-stopped
    ports: ["127.0.0.1:${PROMETHEUS_PORT-9090}:9090"]
    volumes: ["../prometheus:/etc/prometheus:ro", "prometheus:/prometheus"]

volumes:
  nats1:
  nats2:
  nats3:
  prometheus:
