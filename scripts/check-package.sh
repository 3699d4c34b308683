#!/usr/bin/env bash
# Installs the package outside the checkout, with only `effect` beside it, then compiles and runs scripts/consumer.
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
