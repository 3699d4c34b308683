#!/usr/bin/env bash
# Runs a command with a private PostgreSQL server on loopback, whose URL is in TEST_POSTGRES_URL:
#   scripts/with-postgres.sh npx vitest run test/durability
# The server has its own folder, port and password, and is removed when the command ends.
#
# With --serve it prints the URL and takes commands, one a line, until its input ends. "immediate" and "fast" stop the
# server in that mode and print "stopped"; "start" starts it again and prints its new URL.
set -euo pipefail

if [ $# -eq 0 ]; then
  echo "usage: $0 COMMAND [ARGUMENT...] | --serve" >&2
  exit 2
fi

# Debian keeps the server's programs off the PATH.
initdb=$(command -v initdb || printf '%s\n' /usr/lib/postgresql/*/bin/initdb | sort -V | tail -n 1)
if [ ! -x "$initdb" ]; then
  echo "$0: PostgreSQL's initdb was not found. On Debian: apt-get install postgresql" >&2
  exit 1
fi
bin=$(dirname "$initdb")

# Not TMPDIR, which the server's user may be unable to enter.
folder=$(mktemp -d /tmp/effect-agents-postgres.XXXXXX)

# PostgreSQL refuses to run as root.
as_owner() (
  cd "$folder"
  if [ "$EUID" -eq 0 ]; then setpriv --reuid postgres --regid postgres --init-groups "$@"; else "$@"; fi
)

remove() {
  [ ! -e "$folder/data/postmaster.pid" ] || as_owner "$bin/pg_ctl" stop --silent --pgdata data --mode immediate || true
  rm -rf "$folder"
}
trap remove EXIT
trap 'exit 130' INT
trap 'exit 143' TERM HUP

password=$(node -p 'crypto.randomUUID()')
echo "$password" >"$folder/password"
[ "$EUID" -ne 0 ] || chown -R postgres: "$folder"
as_owner "$bin/initdb" --pgdata data --username postgres --pwfile password --auth scram-sha-256 \
  --encoding UTF8 --no-locale --no-sync >/dev/null

# The data goes with the server, so no commit need wait for the disk.
echo "fsync = off" >>"$folder/data/postgresql.conf"

start() {
  port=$(node -e 'const server = net.createServer().listen(0, "127.0.0.1", () => {
    process.stdout.write(String(server.address().port))
    server.close()
  })')
  as_owner "$bin/pg_ctl" start --silent --wait --pgdata data --log log \
    --options "-c listen_addresses=127.0.0.1 -c port=$port -c unix_socket_directories='' -c max_connections=200"
}

launch() {
  # Another process can take the port between the look and the start.
  if ! { start || start || start; }; then
    cat "$folder/log" >&2
    exit 1
  fi
  url="postgres://postgres:$password@127.0.0.1:$port/postgres"
}

launch
if [ "$1" != --serve ]; then
  TEST_POSTGRES_URL=$url "$@"
  exit
fi

echo "$url"
while read -r command; do
  if [ "$command" = start ]; then
    launch
    echo "$url"
  else
    as_owner "$bin/pg_ctl" stop --silent --pgdata data --mode "$command"
    echo stopped
  fi
done
