# Two instances behind nginx, sharing results through Redis:
#   DIGITLINE_API_KEYS=$(openssl rand -hex 24) docker compose -f docker/compose.yaml up --build
name: digitline

services:
  digitline:
    build:
      context: ..
      dockerfile: docker/Dockerfile
    image: digitline
    environment:
      DIGITLINE_API_KEYS: ${DIGITLINE_API_KEYS:?set DIGITLINE_API_KEYS to a secret}
      DIGITLINE_STORE: redis://redis:6379
      DIGITLINE_TRUSTED_PROXIES: 172.29.0.2
      DIGITLINE_PUBLIC_URL: ${DIGITLINE_PUBLIC_URL:-}
      DIGITLINE_TWILIO_AUTH_TOKEN: ${DIGITLINE_TWILIO_AUTH_TOKEN:-}
    deploy:
      replicas: 2
    read_only: true
    tmpfs: [/tmp]
    cap_drop: [ALL]
    stop_grace_period: 70s # the shutdown timeout, and a little more
    restart: unless-stopped
    depends_on: [redis]

  redis:
    image: redis:7-alpine
    # Nothing on disk: the results are PINs and card numbers, and expire in minutes.
    command: [redis-server, --save, "", --appendonly, "no"]
    restart: unless-stopped

  nginx:
    image: nginx:stable-alpine
    volumes:
      - ./nginx.conf:/etc/nginx/conf.d/default.conf:ro
    ports:
      - 127.0.0.1:8080:8080 # add TLS to nginx.conf before opening this to a network
    networks:
      default:
        ipv4_address: 172.29.0.2
    restart: unless-stopped
    depends_on:
      digitline:
        condition: service_healthy

networks:
  default:
    ipam:
      config:
        - subnet: 172.29.0.0/24
          ip_range: 172.29.0.128/25 # leaves nginx's fixed address free
