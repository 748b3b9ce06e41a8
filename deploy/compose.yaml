# Two replicas behind nginx. From the project's folder: docker compose -f deploy/compose.yaml up --build
name: immp-explorer

x-replica: &replica
  build: ..
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  restart: unless-stopped
  # A name with no value is passed on from your own environment.
  environment:
    - IMMP_HOST
    - IMMP_PREFIX
    - IMMP_MAX_VISITORS
    - IMMP_MAX_N
    - IMMP_MAX_STUDY_SECONDS
    - IMMP_IDLE_MINUTES
    - PANEL_BASIC_AUTH
    - PANEL_COOKIE_SECRET

services:
  # For more, add a line here, under depends_on, and in the upstream block of nginx.conf.
  replica-1: *replica
  replica-2: *replica

  nginx:
    image: nginx:stable-alpine
    restart: unless-stopped
    ports:
      - "${IMMP_PUBLIC_PORT:-80}:8080"
    volumes:
      - ./nginx.conf:/etc/nginx/conf.d/default.conf:ro
    depends_on:
      replica-1: { condition: service_healthy, restart: true }
      replica-2: { condition: service_healthy, restart: true }
