# One coordinator with its ledger on PostgreSQL. See docs/deploying.md.
name: gridpact

services:
  coordinator:
    build:
      context: ../..
      dockerfile: deploy/container/Containerfile
    restart: unless-stopped
    depends_on:
      database:
        condition: service_healthy
    environment:
      PGPASSWORD: ${LEDGER_PASSWORD:?set LEDGER_PASSWORD in deploy/container/.env}
    ports:
      - "7420:7420"
      # The operator page, once coordinator.toml opens it with a password.
      - "127.0.0.1:7421:7421"
    volumes:
      - ./coordinator.toml:/etc/gridpact/coordinator.toml:ro
      - authority:/var/lib/gridpact-coordinator
    read_only: true
    tmpfs: [/tmp]
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    stop_grace_period: 60s
    ulimits:
      nofile: 65536

  database:
    image: postgres:17
    restart: unless-stopped
    environment:
      POSTGRES_USER: gridpact
      POSTGRES_PASSWORD: ${LEDGER_PASSWORD:?set LEDGER_PASSWORD in deploy/container/.env}
    volumes:
      - ledger:/var/lib/postgresql/data
    healthcheck:
      # Over TCP, which stays closed until the first start has made the database.
      test: [CMD, pg_isready, --host=127.0.0.1, --username=gridpact]
      interval: 5s
      retries: 20

volumes:
  authority:
  ledger:
