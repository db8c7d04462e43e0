# The demo with the gateway in front of it: `docker compose up --build`, then http://127.0.0.1:4000/graphql
services:
  backend:
    build:
      context: .
      dockerfile: examples/demo/Dockerfile
    read_only: true
    tmpfs: [/tmp]
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]

  gateway:
    build: .
    # It waits for the backend by itself. This makes it stop first, so that it can drain.
    depends_on: [backend]
    environment:
      RESTLESS_GRAPHQL_UPSTREAM: http://backend:5000
      RESTLESS_GRAPHQL_CONFIG: /etc/restless-graphql/config.mjs
    volumes:
      - ./examples/demo/gateway.config.js:/etc/restless-graphql/config.mjs:ro
    ports: ["127.0.0.1:4000:4000"]
    # Above drainSeconds, which is 25. Compose's default is 10 s.
    stop_grace_period: 30s
    read_only: true
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
