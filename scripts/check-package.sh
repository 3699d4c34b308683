#!/usr/bin/env bash
# Installs the package outside the checkout, with only `effect` beside it. Then compiles and runs scripts/consumer,
# imports every entry, bundles a client and a server, writes a user's declaration files, and runs the command.
#   check-package.sh pack   from a tarball of the work tree
#   check-package.sh git    from a git URL, so from the last commit
set -euo pipefail

root=$(cd "$(dirname "$0")/.." && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

fail() {
  echo "$1" >&2
  exit 1
}

cd "$root"
case "${1-}" in
  pack)
    npm pack --loglevel=warn --pack-destination "$work"
    package=$(echo "$work"/*.tgz)
    ;;
  git) package="git+file://$root#$(git rev-parse HEAD)" ;;
  *) fail "usage: check-package.sh pack|git" ;;
esac
effect=effect@$(node -p 'require("effect/package.json").version')

cp -R scripts/consumer "$work/consumer"
cd "$work/consumer"
npm install --loglevel=error --prefer-offline "$package" "$effect"

installed=$(ls node_modules | xargs)
[ "$installed" = "effect effect-agents" ] || fail "Expected only effect and effect-agents, but installed: $installed"
for file in LICENSE README.md dist/licenses/swagger-ui/{LICENSE,NOTICE}; do
  [ -s "node_modules/effect-agents/$file" ] || fail "The package lacks $file"
done

"$root/node_modules/.bin/tsc"
node out/main.js
node entries.mjs
node bundles.mjs "$root"

node declarations/everyExport.mjs >declarations/every.ts
declarations=(--project declarations --typeRoots "$root/node_modules/@types")
"$root/node_modules/.bin/tsc" "${declarations[@]}"
npx --yes --package typescript@5.9 tsc "${declarations[@]}"

agents() { npx --no-install effect-agents "$@"; }
exits() {
  local status=0
  agents "${@:2}" >/dev/null 2>&1 || status=$?
  [ "$status" = "$1" ] || fail "Expected \"effect-agents ${*:2}\" to exit with $1, not $status"
}

agents --version
agents openapi out/shop.js --out shop.yaml
agents openapi out/shop.js --out shop.yaml --check
agents openapi out/counter.js --out counter.json
agents docs out/shop.js --out shop.html
grep -q SwaggerUIBundle shop.html || fail "The page lacks Swagger UI"
agents index out/shop.js --out agents.json
[[ $(agents inspect agents.json --type Pet) == *"Pets.find("* ]] || fail "The index lacks Pets.find"
agents diff shop.yaml shop.yaml
exits 1 diff shop.yaml counter.json
exits 2 openapi missing.js
