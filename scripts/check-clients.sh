#!/usr/bin/env bash
# Generates clients with @hey-api/openapi-ts and openapi-typescript from a served document, compiles them, and calls the
# server with them. The generators need TypeScript 5 and Node 22 or later, so they are installed outside the checkout.
set -euo pipefail

root=$(cd "$(dirname "$0")/.." && pwd)

if [ -n "${API_URL-}" ] && [ "${1-}" = --in ]; then
  cd "$2"
  node -e 'fetch(`${process.env.API_URL}/openapi.json`).then((response) => response.text()).then(console.log)' >openapi.json
  npx --yes --package node@24 -- npm run generate
  npx tsc
  for client in heyApi openapiFetch; do "$root/node_modules/.bin/tsx" "$client.ts"; done
  exit
fi

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
export DO_NOT_TRACK=1 REDOCLY_TELEMETRY=off NO_UPDATE_NOTIFIER=1

cp -R "$root/scripts/clients/project/." "$work"
(cd "$work" && npm install --loglevel=error --prefer-offline --ignore-scripts --no-audit --no-fund)

cd "$root"
node --import tsx scripts/clients/serve.ts bash scripts/check-clients.sh --in "$work"
