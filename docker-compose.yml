# Tremora for an office: PostgreSQL, Redis, the web service and any number of workers. See docs/deployment.md.

x-tremora: &tremora
  build: .
  init: true
  restart: unless-stopped
  environment:
    TREMORA_DATABASE_URL: postgresql://tremora:${DATABASE_PASSWORD:?set it in .env}@database:5432/tremora
    TREMORA_BROKER_URL: redis://:${BROKER_PASSWORD:?set it in .env}@broker:6379/0
    TREMORA_LOG_FORMAT: json
  volumes:
    - kernels:/cache
  depends_on:
    database: {condition: service_healthy}
    broker: {condition: service_healthy}

services:
  web:
    <<: *tremora
    command: [tremora, serve, --workers, "0"]
    ports:
      - ${PUBLISH:-127.0.0.1:8050}:8050
    healthcheck:
      test: [CMD, tremora, health, web]
      interval: 30s
      timeout: 20s
      start_period: 60s

  worker:
    <<: *tremora
    command: [tremora, worker]
    healthcheck:
      test: [CMD, tremora, health, worker]
      interval: 60s
      timeout: 30s
      start_period: 60s

  database:
    image: postgres:16
    restart: unless-stopped
    command: [postgres, -c, max_connections=300]
    environment:
      POSTGRES_USER: tremora
      POSTGRES_PASSWORD: ${DATABASE_PASSWORD:?set it in .env}
    volumes:
      - database:/var/lib/postgresql/data
    healthcheck:
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, tremora]
      interval: 5s
      retries: 12

  # It needs no volume: the database has every job, and lost messages are sent again.
  broker:
    image: redis:7
    restart: unless-stopped
    command: [redis-server, --save, "", --requirepass, "${BROKER_PASSWORD:?set it in .env}"]
    environment:
      REDISCLI_AUTH: ${BROKER_PASSWORD:?set it in .env}
    healthcheck:
      test: [CMD-SHELL, redis-cli ping | grep -q PONG]
      interval: 5s
      retries: 12

volumes:
  database:
  kernels:
