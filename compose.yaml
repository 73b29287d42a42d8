# Grantwell and its PostgreSQL on one machine, behind a proxy that runs on the host. See docs/production.md.
# The variables come from .env beside this file. No secret has a default.
services:
  grantwell:
    build: .
    environment:
      GRANTWELL_ISSUER: ${GRANTWELL_ISSUER:?set it to the public URL}
      GRANTWELL_MASTER_KEY: ${GRANTWELL_MASTER_KEY:?make one with openssl rand -hex 32}
      DATABASE_URL: postgres://grantwell@postgres:5432/grantwell
      # Kept out of the URL, where it would need percent-encoding.
      PGPASSWORD: ${GRANTWELL_DB_PASSWORD:?make one with openssl rand -hex 32}
      GRANTWELL_TRUST_PROXY: ${GRANTWELL_TRUST_PROXY:-0}
      GRANTWELL_SMTP_URL: ${GRANTWELL_SMTP_URL:-}
      GRANTWELL_MAIL_FROM: ${GRANTWELL_MAIL_FROM:-}
      GRANTWELL_METRICS_TOKEN: ${GRANTWELL_METRICS_TOKEN:-}
      GRANTWELL_LOG_LEVEL: ${GRANTWELL_LOG_LEVEL:-}
    ports:
      # Whoever reaches this port can choose their own X-Forwarded-For.
      - '127.0.0.1:4400:4400'
    depends_on:
      postgres:
        condition: service_healthy
    restart: unless-stopped
    stop_grace_period: 30s
    init: true
    read_only: true
    tmpfs: [/tmp]
    cap_drop: [ALL]
    security_opt: ['no-new-privileges:true']

  postgres:
    image: postgres:18
    environment:
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?make one with openssl rand -hex 32}
      GRANTWELL_DB_PASSWORD: ${GRANTWELL_DB_PASSWORD:?make one with openssl rand -hex 32}
    volumes:
      - postgres:/var/lib/postgresql
      - ./deploy/compose-init.sql:/docker-entrypoint-initdb.d/grantwell.sql:ro
    healthcheck:
      # Over TCP, since the server that runs the first start's scripts listens only on its socket.
      test: [CMD, pg_isready, --host=127.0.0.1, --username=postgres]
      interval: 2s
      retries: 30
    restart: unless-stopped

volumes:
  postgres:
