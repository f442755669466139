# The steps from an empty .env to a running cluster are in docs/deployment.md.
name: leadline

x-broker: &broker redis://:${REDIS_PASSWORD:?set it in .env}@redis:6379/0

services:
  postgres:
    image: postgres:15
    restart: unless-stopped
    environment:
      POSTGRES_USER: leadline
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set it in .env}
    volumes:
      - database:/var/lib/postgresql/data
    healthcheck:
      test: [CMD, pg_isready, --host, 127.0.0.1, --port, "5432", --username, leadline]
      interval: 5s
      retries: 12

  # It holds only announcements, which the server repeats, so it keeps nothing on disk.
  redis:
    image: redis:7
    restart: unless-stopped
    command: [redis-server, --port, "6379", --save, "", --requirepass, "${REDIS_PASSWORD:?set it in .env}"]
    environment:
      REDISCLI_AUTH: ${REDIS_PASSWORD:?set it in .env}
    healthcheck:
      test: [CMD, redis-cli, -e, -p, "6379", ping]
      interval: 5s
      retries: 12

  server:
    build: .
    restart: unless-stopped
    command: [serve, --host, 0.0.0.0, --port, "8000"]
    environment:
      LEADLINE_DB: postgresql://leadline:${POSTGRES_PASSWORD:?set it in .env}@postgres:5432/leadline
      LEADLINE_BROKER: *broker
    ports:
      - 127.0.0.1:8000:8000
    # For its notes of revoked tokens, which must outlast a restore of the database.
    volumes:
      - home:/home/leadline
    depends_on:
      postgres: { condition: service_healthy }
      redis: { condition: service_healthy }
    healthcheck:
      test: [CMD, python, -c, "import httpx; httpx.get('http://127.0.0.1:8000/healthz', trust_env=False).raise_for_status()"]
      interval: 10s
      start_period: 30s

  worker:
    build: .
    restart: unless-stopped
    init: true
    command: [worker, /simulator/study.toml, --server, "http://server:8000", --spool, /spool]
    environment:
      LEADLINE_BROKER: *broker
      LEADLINE_TOKEN: ${WORKER_TOKEN:-}
      LEADLINE_CONCURRENCY: ${WORKER_CONCURRENCY:-1}
    volumes:
      - ${SIMULATOR_FOLDER:-./examples/inventory}:/simulator:ro
      - spool:/spool
    # It serves nothing, so its health is that it reaches the server.
    healthcheck:
      test: [CMD, python, -c, "import httpx; httpx.get('http://server:8000/healthz', trust_env=False).raise_for_status()"]
      interval: 30s
    # Long enough for a run to finish when the worker is told to stop.
    stop_grace_period: 10m
    depends_on:
      server: { condition: service_healthy }

volumes:
  database:
  home:
  spool:
