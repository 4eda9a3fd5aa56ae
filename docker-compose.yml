# Postgres and two instances. Make the two secrets first; they go in .env, which git ignores:
#   printf 'POSTGRES_PASSWORD=%s\nGATEPOST_JWT_SECRET=%s\n' $(openssl rand -hex 24) $(openssl rand -hex 32) > .env
x-gatepost: &gatepost
  build:
    context: .
    dockerfile: deploy/Dockerfile
  environment:
    DATABASE_URL: postgres://gatepost:${POSTGRES_PASSWORD:?set it in .env}@postgres:5432/gatepost
    GATEPOST_JWT_SECRET: ${GATEPOST_JWT_SECRET:?set it in .env}
  depends_on:
    postgres:
      condition: service_healthy
  healthcheck:
    test: [CMD, node, -e, "fetch('http://127.0.0.1:7467/readyz').then(({ ok }) => process.exit(ok ? 0 : 1))"]
    interval: 5s
    start_period: 60s
  read_only: true
  cap_drop: [ALL]
  restart: unless-stopped
  stop_grace_period: 30s

services:
  postgres:
    image: postgres:17
    environment:
      POSTGRES_USER: gatepost
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set it in .env}
    healthcheck:
      test: [CMD, pg_isready, -h, 127.0.0.1, -U, gatepost]
      interval: 2s
      retries: 30
    volumes:
      - postgres:/var/lib/postgresql/data
    restart: unless-stopped
  gatepost-1:
    <<: *gatepost
    ports: ["127.0.0.1:7467:7467"]
  gatepost-2:
    <<: *gatepost
    ports: ["127.0.0.1:7468:7467"]

volumes:
  postgres:
