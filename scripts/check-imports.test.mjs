import { spawnSync } from "node:child_process"
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs"
import { tmpdir } from "node:os"
import { dirname, join } from "node:path"
import { expect, it, onTestFinished } from "vitest"

const check = (files) => {
  const root = mkdtempSync(join(tmpdir(), "imports-"))
  onTestFinished(() => rmSync(root, { recursive: true }))
  for (const [file, source] of Object.entries(files)) {
    mkdirSync(dirname(join(root, file)), { recursive: true })
    writeFileSync(join(root, file), source)
  }
  return spawnSync(process.execPath, [join(import.meta.dirname, "check-imports.mjs"), root], { encoding: "utf8" })
}

it.each([
  ["Agent.ts", 'import * as Queue from "effect/Queue"\nexport { a } from "./internal/kernel/index.ts"'],
  ["http/internal/wire/a.ts", 'import "effect/http/HttpRouter"\nimport "../b.ts"\nimport "../../../Agent.ts"'],
  ["http/internal/server/docs/a.ts", 'import "../../document/a.ts"\nimport "../../verifiers/a.ts"'],
  ["http/internal/client/a.ts", 'import "../model/a.ts"\nimport "../wire/a.ts"\nimport "../schema/a.ts"'],
  ["internal/remote/rpc/a.ts", 'import "effect/rpc/Rpc"\nimport "./b.ts"\nimport "../../definition/errors.ts"'],
  ["worker/internal/a.ts", 'import "../../internal/remote/rpc/a.ts"'],
  ["internal/kernel/a.ts", 'import "./b.ts"\nimport "../runtime/a.ts"'],
  ["internal/runtime/supervisor.ts", 'import "effect/Supervisor"'],
  ["internal/kernel/a.ts", '/**\nimport "node:fs"\n */\n// import("../../Agent.ts")']
])("allows %s with %j", (file, source) => {
  expect(check({ [file]: source })).toMatchObject({ status: 0, stderr: "" })
})

it.each([
  [
    "internal/kernel/a.ts",
    '\nimport type {\n  A\n} from "../../Agent.ts"',
    ':2: "../../Agent.ts": src/*.ts is not below'
  ],
  ["index.ts", 'export * from "./http/index.ts"', "src/http is not below src/*.ts"],
  ["worker/a.ts", 'const a = await import("../cluster/a.ts")', "src/cluster is not below src/worker"],
  ["http/a.ts", 'import "../../test/a.ts"', "is outside src"],
  ["internal/kernel/a.ts", 'import "effect-agents/http"', "by relative path only"],
  ["Agent.ts", 'import * as LayerMap from "effect/LayerMap"', "@stability stable"],
  ["Agent.ts", 'import { Effect } from "effect"', "@stability stable"],
  ["internal/kernel/a.ts", 'import "effect/http/HttpRouter"', "@stability stable"],
  ["internal/kernel/a.ts", 'import "node:fs"', "@stability stable"],
  ["http/a.ts", 'import "effect/http/internal/a"', "is internal to Effect"],
  ["internal/remote/a.ts", 'import "./rpc/a.ts"', "for src/worker, src/cluster and src/rpc only"],
  ["Agent.ts", 'import "./internal/remote/rpc/a.ts"', "for src/worker, src/cluster and src/rpc only"],
  ["internal/remote/rpc/a.ts", 'import "node:fs"', "src/internal/remote/rpc/ imports only"],
  [
    "internal/definition/a.ts",
    'import "../kernel/index.ts"',
    "src/internal/kernel is not below src/internal/definition"
  ],
  [
    "internal/keyed/a.ts",
    'import type { A } from "../kernel/mailbox.ts"',
    "entered by src/internal/kernel/index.ts only"
  ],
  ["testing/a.ts", 'import "effect/Supervisor"', "used through src/internal/runtime/supervisor.ts only"],
  ["internal/loose.ts", "", "src/internal/*.ts has no row"],
  ...["server", "document", "verifiers"].map((stage) => [
    "http/internal/client/a.ts",
    `import type { A } from "../${stage}/a.ts"`,
    `src/http/internal/${stage} is not below src/http/internal/client`
  ]),
  ["http/internal/server/a.ts", 'import "../client/a.ts"', "the HTTP server holds no client"],
  ["http/internal/wire/a.ts", 'import "../model/a.ts"', "src/http/internal/model is not below src/http/internal/wire"],
  ["http/internal/body/a.ts", "", "src/http/internal/body has no row"],
  ["misc/a.ts", "", "src/misc has no row"]
])("refuses %s with %j", (file, source, fault) => {
  expect(check({ [file]: source })).toMatchObject({ status: 1, stderr: expect.stringContaining(fault) })
})

it.each([
  [
    { "cli/a/x.ts": 'import "../b/x.ts"', "cli/b/y.ts": 'import type { Y } from "../a/y.ts"' },
    "src/cli/a → src/cli/b → src/cli/a"
  ],
  [
    { "http/A.ts": 'import "./internal/model/a.ts"', "http/internal/model/a.ts": 'import "../../B.ts"' },
    "src/http/*.ts → src/http/internal → src/http/*.ts"
  ],
  [{ "cli/x.ts": 'import "./a/x.ts"', "cli/a/x.ts": 'import "../y.ts"' }, "src/cli/a → src/cli/*.ts → src/cli/a"],
  [
    {
      "cli/a/one/x.ts": 'import "../../b/x.ts"',
      "cli/b/x.ts": 'import "../c/x.ts"',
      "cli/c/x.ts": 'import "../a/two/x.ts"'
    },
    "src/cli/a → src/cli/b → src/cli/c → src/cli/a"
  ]
])("refuses a circle of folders in %j", (files, circle) => {
  expect(check(files)).toMatchObject({ status: 1, stderr: expect.stringContaining(circle) })
})

it("allows two ways down to one folder", () => {
  const files = { "cli/x.ts": 'import "./a/x.ts"\nimport "./b/x.ts"', "cli/a/x.ts": 'import "../b/x.ts"' }
  expect(check(files)).toMatchObject({ status: 0, stderr: "" })
})
