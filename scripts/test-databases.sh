#!/usr/bin/env bash
# Runs the read, write, transaction and property tests on a scratch PostgreSQL, and then on a scratch MariaDB.
# Name one of them, as in `scripts/test-databases.sh mariadb`, to run only that.
set -euo pipefail
cd "$(dirname "$0")/.."

databases=("$@")
[[ $# -gt 0 ]] || databases=(postgresql mariadb)
for database in "${databases[@]}"; do
  if [[ $database != postgresql && $database != mariadb ]]; then
    echo "There is no scratch server for \"$database\". Name postgresql or mariadb." >&2
    exit 2
  fi
done

npm run --silent pretest
for database in "${databases[@]}"; do
  printf '\n== Tests on %s\n' "$database"
  TEST_STACKS=${TEST_STACKS:-classic,ng} "scripts/with-$database.sh" npx vitest run test/read/ test/write/ test/databases/
done
