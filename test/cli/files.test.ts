import { describe, expect, it } from "@effect/vitest"
import { Effect } from "effect"
import { existsSync, readdirSync, readFileSync, truncateSync } from "node:fs"
import { join } from "node:path"
import * as YAML from "yaml"
import { readInput } from "../../src/cli/internal/files/read.ts"
import { deriveInChild } from "../../src/cli/internal/module/parent.ts"
import { cli, root, savings, scratch } from "./harness.ts"

const { at, folder, save } = scratch()

const read = async (path: string) => (await Effect.runPromise(readInput(path))).json

const value = { title: "Café 🐕 \uFFFD", text: "one\ntwo\n", list: [1, null, true] }

describe("a file reads the same", () => {
  it.each(Object.entries(savings))("saved as %s, whatever its extension", async (_, saveAs) => {
    expect(await read(save("a.yaml", saveAs(JSON.stringify(value, null, 2))))).toEqual(value)
    expect(await read(save("a.json", saveAs(YAML.stringify(value))))).toEqual(value)
  })

  it("with anchors, merge keys and bare status codes", async () => {
    const text = "ok: &ok { description: Fine, x: 1 }\n200: *ok\n201:\n  <<: *ok\n  x: 2\n"
    const ok = { description: "Fine", x: 1 }
    expect(await read(save("a", text))).toEqual({ ok, 200: ok, 201: { ...ok, x: 2 } })
  })

  it.each(["%YAML 1.1", "%YAML 1.2", "# Saved by a tool\n\n%YAML  1.1 # old"])("after %j", async (head) => {
    const path = save("a", `${head}\n---\na: no\nb: |\n  %YAML 1.1\n...\n`)
    expect(await read(path)).toEqual({ a: "no", b: "%YAML 1.1\n" })
  })

  it.each([
    "paths:\n  ? /long/{id}\n  : get:\n      a: 1\n    put: 2\n  /short: 3\n",
    "? 'a: b'\n: - 1\n  - 2\n? c\n: text\n  goes on\n? d\n:\n  e: 1\n",
    "a: &one [1]\n? b\n: *one\n? c\n: {}\n",
    "- ? a\n  : &one\n    b: 1\n  c: *one\n",
    "? a\n: |\n  ? b\n  : c\nd: 'e\n  ? f\n  : g'\n"
  ])("with the explicit keys of %j", async (text) => {
    expect(await read(save("a", text))).toEqual(YAML.parse(text))
  })

  it("in YAML's flow style, with a bare version", async () => {
    const path = save("a", "{ openapi: 3.0, info: { title: A, version: 1.0 }, paths: {} }")
    expect(await cli(["diff", path, path])).toEqual({ code: 0, out: "Compatible: no changes.\n", errors: [] })
  })

  it("as the yaml package reads each public file", async ({ skip }) => {
    const shared = join(root, "../shared/openapi")
    skip(!existsSync(shared), "there is no ../shared/openapi")
    const names = readdirSync(shared, { recursive: true, encoding: "utf8" }).filter((it) => /\.(yaml|json)$/.test(it))
    expect(names.length).toBeGreaterThan(10)
    for (const path of names.map((name) => join(shared, name))) {
      const expected = YAML.parse(readFileSync(path, "utf8"))
      expect(await read(path), path).toEqual(expected)
      expect(await read(save("again", YAML.stringify(expected, { lineWidth: 40 }))), path).toEqual(expected)
    }
  })
})

const aliases = (first: string, count: number, wrap: (alias: string) => string) =>
  [`a0: &a0 ${first}`, ...Array.from({ length: count }, (_, n) => `a${n + 1}: &a${n + 1} ${wrap(`*a${n}`)}`)].join("\n")

const tenfold = (alias: string) => `[${Array(10).fill(alias).join(", ")}]`

describe("one line refuses", () => {
  const refusal = async (path: string) => {
    const { code, errors, out } = await cli(["diff", path, path])
    expect({ code, out, lines: errors.join("\n").split("\n").length }).toEqual({ code: 2, out: "", lines: 1 })
    expect(errors[0]).toContain(path)
    return errors[0]
  }

  it.each([
    ["an empty file", "", "is empty"],
    ["a file of comments", "# nothing\n\n", "is empty"],
    ["a binary file", Buffer.from([0x89, 0x50, 0x4e, 0x47, 0, 0, 0, 13]), "is binary"],
    ["a code page", Buffer.from("a: 1\nb: café\n", "latin1"), "line 2 is not valid UTF-8"],
    ["half a character", Buffer.from("a: 1", "utf16le").subarray(0, 7), "not valid UTF-16LE"],
    ["truncated JSON", '{\n  "openapi": "3.1.0",\n  "info": {"ti', "cut short"],
    ["JSON with a comment", '{\n  // old\n  "openapi": "3.1.0"\n}', "at line 2"],
    ["truncated YAML", 'openapi: 3.1.0\ninfo: "Pet', "Unterminated"],
    ["a Markdown block", "```yaml\na: 1\n```\n", "Markdown fence"],
    ["a repeated key", "a: 1\na: 2\n", "Duplicate key 'a' at line 2"],
    ["a repeated explicit key", "? a\n: 1\n? a\n: 2\n", "Duplicate key 'a' at line 3"],
    ["a key that is a mapping", "? a: b\n: 1\n", "explicit keys"],
    ["a later YAML", "%YAML 2.0\n---\na: 1\n", "version '2.0'"],
    ["two documents", "a: 1\n---\na: 2\n", "2 YAML documents"],
    ["deep JSON", "[".repeat(257) + "]".repeat(257), "256 levels"],
    ["deep YAML", `a: ${"[".repeat(256)}${"]".repeat(256)}`, "256 levels"],
    ["very deep YAML", `a: ${"[".repeat(100_000)}${"]".repeat(100_000)}`, "256 levels"],
    ["depth by aliases", aliases("[]", 300, (alias) => `[${alias}]`), "256 levels"],
    ["a billion laughs", aliases("[ha]", 9, tenfold), "1,000,000 values"],
    ["a long string, many times", aliases("a".repeat(100_000), 3, tenfold), "64 MiB"],
    ["a cyclic alias", "a: &a\n  b: *a\n", "not inside it"]
  ])("%s", async (_, content, says) => {
    expect(await refusal(save("bad", content))).toContain(says)
  })

  it("a folder, a missing file and a large one", async () => {
    expect(await refusal(folder)).toContain("it is a folder")
    expect(await refusal(at("missing"))).toContain("no such file")
    truncateSync(save("large", ""), 64 * 1024 * 1024 + 1)
    expect(await refusal(at("large"))).toContain("64 MiB")
  })

  it("a module in UTF-16", async () => {
    const module = save("api.js", Buffer.from("\uFEFFexport {}", "utf16le"))
    const { message } = await Effect.runPromise(Effect.flip(deriveInChild({ module, exports: [], timeout: 60 })))
    expect(message).toBe(`${module}: is in UTF-16, which Node cannot run. Save it as UTF-8`)
  })

  it("nothing that is just within the limits", async () => {
    expect(await read(save("a", "[".repeat(256) + "]".repeat(256)))).toHaveLength(1)
    expect(await read(save("a", `a: ${"[".repeat(255)}${"]".repeat(255)}`))).toHaveProperty("a")
    expect(await read(save("a", JSON.stringify([`\\"${"[".repeat(300)}`])))).toHaveLength(1)
    expect(await read(save("a", aliases("[ha]", 5, tenfold)))).toHaveProperty("a5")
  })
})
