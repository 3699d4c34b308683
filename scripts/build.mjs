// Builds dist/ from src/.
import { spawnSync } from "node:child_process"
import { cpSync, rmSync } from "node:fs"

const node = (...args) => {
  const { status } = spawnSync(process.execPath, args, { stdio: "inherit" })
  if (status !== 0) process.exit(status ?? 1)
}

rmSync("dist", { recursive: true, force: true })
node("node_modules/typescript/bin/tsc", "--project", "tsconfig.build.json")
node("scripts/embed-swagger-ui.mjs")
node("scripts/embed-inspector.mjs")

// The package carries a copy of Swagger UI, whose licence asks that these go with it.
for (const file of ["LICENSE", "NOTICE", "swagger-ui-bundle.js.LICENSE.txt"]) {
  cpSync(`node_modules/swagger-ui-dist/${file}`, `dist/licenses/swagger-ui/${file}`)
}
