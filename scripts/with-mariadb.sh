#!/usr/bin/env bash
# Runs a command with TEST_DATABASE_URL pointing at a scratch MariaDB on loopback.
# Needs the server's programs, as from Debian's mariadb-server package.
set -euo pipefail

server=$(PATH=$PATH:/usr/sbin command -v mariadbd || true)
if [[ -z $server ]]; then
  echo "MariaDB is not installed. On Debian: apt-get install mariadb-server" >&2
  exit 1
fi
port=${TEST_DATABASE_PORT:-33069}
scratch=$(mktemp -d)
trap 'if [[ -n ${pid:-} ]]; then kill -KILL "$pid"; wait "$pid"; fi 2>/dev/null || true; rm -rf "$scratch"' EXIT

options=(--no-defaults --datadir="$scratch/data" --user="$(id -un)" --innodb-log-file-size=16M)
mariadb-install-db "${options[@]}" --auth-root-authentication-method=normal --skip-test-db >/dev/null
# The data is thrown away, so nothing waits for the disk.
"$server" "${options[@]}" --bind-address=127.0.0.1 --port="$port" --socket="$scratch/socket" \
  --character-set-server=utf8mb4 --default-time-zone=+00:00 --debug-no-sync --innodb-flush-method=nosync \
  --innodb-flush-log-at-trx-commit=0 --innodb-doublewrite=0 --innodb-file-per-table=0 2>"$scratch/log" &
pid=$!
until mariadb-admin --no-defaults --socket="$scratch/socket" --user=root ping &>/dev/null; do
  kill -0 "$pid" 2>/dev/null || { cat "$scratch/log" >&2; exit 1; }
  sleep 0.2
done

TEST_DATABASE_URL="mysql+pymysql://root@127.0.0.1:$port/mysql?charset=utf8mb4" "$@"
