import { spawnSync } from "node:child_process"
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs"
import { tmpdir } from "node:os"
import { dirname, join } from "node:path"
import { expect, it, onTestFinished } from "vitest"

const check = (file, source) => {
  const root = mkdtempSync(join(tmpdir(), "imports-"))
  onTestFinished(() => rmSync(root, { recursive: true }))
  mkdirSync(dirname(join(root, file)), { recursive: true })
  writeFileSync(join(root, file), source)
  return spawnSync(process.execPath, [join(import.meta.dirname, "check-imports.mjs"), root], { encoding: "utf8" })
}

it.each([
  ["Agent.ts", 'import * as Queue from "effect/Queue"\nexport { a } from "./internal/a.ts"'],
  ["http/internal/a.ts", 'import "effect/http/HttpRouter"\nimport "../b.ts"\nimport "../../Agent.ts"'],
  ["internal/rpc/a.ts", 'import "effect/rpc/Rpc"\nimport "./b.ts"\nimport "../errors.ts"'],
  ["worker/internal/a.ts", 'import "../../internal/rpc/a.ts"'],
  ["internal/a.ts", '/**\nimport "node:fs"\n */\n// import("../Agent.ts")']
])("allows %s with %j", (file, source) => {
  expect(check(file, source)).toMatchObject({ status: 0, stderr: "" })
})

it.each([
  ["internal/a.ts", '\nimport type {\n  A\n} from "../Agent.ts"', ':2: "../Agent.ts": src/*.ts is not below'],
  ["index.ts", 'export * from "./http/index.ts"', "src/http is not below src/*.ts"],
  ["worker/a.ts", 'const a = await import("../cluster/a.ts")', "src/cluster is not below src/worker"],
  ["http/a.ts", 'import "../../test/a.ts"', "is outside src"],
  ["internal/a.ts", 'import "effect-agents/http"', "by relative path only"],
  ["Agent.ts", 'import * as LayerMap from "effect/LayerMap"', "@stability stable"],
  ["Agent.ts", 'import { Effect } from "effect"', "@stability stable"],
  ["internal/a.ts", 'import "effect/http/HttpRouter"', "@stability stable"],
  ["internal/a.ts", 'import "node:fs"', "@stability stable"],
  ["http/a.ts", 'import "effect/http/internal/a"', "is internal to Effect"],
  ["internal/a.ts", 'import "./rpc/a.ts"', "for src/worker and src/cluster only"],
  ["Agent.ts", 'import "./internal/rpc/a.ts"', "for src/worker and src/cluster only"],
  ["internal/rpc/a.ts", 'import "node:fs"', "src/internal/rpc imports only"],
  ["misc/a.ts", "", "src/misc has no row"]
])("refuses %s with %j", (file, source, fault) => {
  expect(check(file, source)).toMatchObject({ status: 1, stderr: expect.stringContaining(fault) })
})
