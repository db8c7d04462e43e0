#!/usr/bin/env bash
# Runs a command with TEST_DATABASE_URL pointing at a scratch PostgreSQL on loopback.
# Needs the server's programs, as from Debian's postgresql package.
set -euo pipefail

initdb=$(find /usr/lib/postgresql -name initdb 2>/dev/null | sort -V | tail -n 1) || true
initdb=${initdb:-$(command -v initdb || true)}
if [[ -z $initdb ]]; then
  echo "PostgreSQL is not installed. On Debian: apt-get install postgresql" >&2
  exit 1
fi
pg_ctl=$(dirname "$initdb")/pg_ctl
port=${TEST_DATABASE_PORT:-54329}
data=$(mktemp -d)

# PostgreSQL refuses to run as root.
as_owner() { if [[ $(id -u) == 0 ]]; then (cd / && runuser -u postgres -- "$@"); else "$@"; fi; }
[[ $(id -u) != 0 ]] || chown postgres "$data"
trap 'as_owner "$pg_ctl" --pgdata "$data" --mode immediate --silent stop || true; rm -rf "$data"' EXIT

as_owner "$initdb" --pgdata "$data" --username postgres --auth trust --no-sync >/dev/null
as_owner "$pg_ctl" --pgdata "$data" --log "$data/log" --silent --wait start \
  --options "-c listen_addresses=127.0.0.1 -c port=$port -c unix_socket_directories= -c fsync=off -c timezone=UTC"

TEST_DATABASE_URL="postgresql://postgres@127.0.0.1:$port/postgres" "$@"
