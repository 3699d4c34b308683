#!/usr/bin/env bash
# Installs the package outside the checkout, beside Bun and Deno from their makers' npm packages, and runs
# scripts/runtimes/main.ts on each.
set -euo pipefail

# No telemetry, crash reports or update checks.
export DO_NOT_TRACK=1 BUN_ENABLE_CRASH_REPORTING=0 DENO_NO_UPDATE_CHECK=1

root=$(cd "$(dirname "$0")/.." && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
export DENO_DIR=$work/deno BUN_RUNTIME_TRANSPILER_CACHE_PATH=0

cd "$root"
npm pack --loglevel=warn --pack-destination "$work"
version=$(node -p 'require("effect/package.json").version')

cp -R scripts/runtimes "$work/program"
cd "$work/program"
npm install --loglevel=error --prefer-offline "$work"/*.tgz {effect,@effect/platform-node,@effect/platform-bun}@"$version"

# Most of each run is a wait, so they share it.
timeout 120 node_modules/.bin/bun --no-install main.ts &
bun=$!
status=0
timeout 120 node_modules/.bin/deno run --allow-env --allow-read --allow-sys --allow-net=127.0.0.1 main.ts || status=$?
wait "$bun"
exit "$status"
