/**
 * Keeps the documentation true. Each `ts` block of the Markdown and of the doc comments, and each file directly in
 * examples/, is type-checked and run as a module of its own. Its `// => text` comments are what it must log, in order.
 */
import { spawnSync } from "node:child_process"
import { existsSync, mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs"
import { basename, dirname, join } from "node:path"
import { format } from "node:util"
import { afterAll, beforeAll, describe, expect, it, onTestFinished, vi } from "vitest"

interface Example {
  readonly file: string
  readonly line: number
  /** Padded with empty lines, so that its line numbers are those of `file`. */
  readonly code: string
}

const root = join(import.meta.dirname, "..")

const read = (file: string): string => readFileSync(join(root, file), "utf8")

const list = (folder: string, pattern: RegExp, recursive = false): Array<string> =>
  existsSync(join(root, folder))
    ? readdirSync(join(root, folder), { recursive, encoding: "utf8" })
        .filter((name) => pattern.test(name))
        .map((name) => join(folder, name))
    : []

const lineAt = (text: string, index: number): number => text.slice(0, index).split("\n").length

// The prefix is a list's indentation, a quote's `>` or a doc comment's `*`.
const fence = /^(?<prefix>[ >*]*)```(?<language>\w*).*\n(?<body>[^]*?)^\k<prefix>```/gm

const blocksOf = (file: string): Array<Example> => {
  const text = read(file)
  return [...text.matchAll(fence)].flatMap(({ groups, index }) => {
    const { body = "", language, prefix = "" } = groups ?? {}
    if (language !== "ts" && language !== "typescript") return []
    const line = lineAt(text, index)
    const lines = body.split("\n").map((text) => text.slice(prefix.length))
    return [{ file, line, code: "\n".repeat(line) + lines.join("\n") }]
  })
}

const pages = [...list(".", /^README\.md$/), ...list("docs", /\.md$/, true)]
const blocks = [...pages, ...list("src", /(?<!\.generated)\.ts$/, true)].flatMap(blocksOf)
const programs = list("examples", /\.ts$/).map((file): Example => ({ file, line: 1, code: read(file) }))
const examples = [...blocks, ...programs]

const oneLine = (text: string): string => text.replace(/\s+/g, " ").trim()

const assertLogged = ({ code, file }: Example, logged: ReadonlyArray<string>): void => {
  let next = 0
  for (const { 1: text = "", index } of code.matchAll(/\/\/ =>(.*)/g)) {
    const found = logged.indexOf(oneLine(text), next)
    if (found === -1) {
      const rest = logged.slice(next).join("\n") || "nothing"
      throw new Error(`${file}:${lineAt(code, index)}: expected "${oneLine(text)}", but from here it logged:\n${rest}`)
    }
    next = found + 1
  }
}

describe("examples", () => {
  let folder: string

  const moduleOf = (example: Example): string =>
    programs.includes(example) ? join(root, example.file) : join(folder, `block-${blocks.indexOf(example)}.ts`)

  const withSourceNames = (text: string): string =>
    text.replace(new RegExp(`[^\\s(]*${basename(folder)}/block-(\\d+)\\.ts`, "g"), (_, n) => blocks[n]!.file)

  beforeAll(() => {
    // Inside the checkout, where `effect` resolves.
    mkdirSync(join(root, ".cache"), { recursive: true })
    folder = mkdtempSync(join(root, ".cache", "docs-"))
    for (const block of blocks) writeFileSync(moduleOf(block), block.code)
  })

  afterAll(() => rmSync(folder, { recursive: true }))

  it("are found", () => {
    expect(blocks).not.toHaveLength(0)
  })

  it("type-check", { timeout: 120_000 }, () => {
    const project = { extends: join(root, "tsconfig.json"), include: [], files: examples.map(moduleOf) }
    writeFileSync(join(folder, "tsconfig.json"), JSON.stringify(project))
    const args = ["node_modules/typescript/bin/tsc", "--project", folder, "--pretty", "false"]
    const tsc = spawnSync(process.execPath, args, { cwd: root, encoding: "utf8" })
    expect(withSourceNames(tsc.stdout + tsc.stderr).replace(/\((\d+),(\d+)\):/g, ":$1:$2:")).toBe("")
    expect(tsc.status).toBe(0)
  })

  for (const example of examples) {
    it(`${example.file}:${example.line} runs`, async () => {
      const logged: Array<string> = []
      const log = vi.spyOn(console, "log").mockImplementation((...args) => logged.push(oneLine(format(...args))))
      onTestFinished(() => log.mockRestore())
      await import(moduleOf(example))
      // An example need not await the program that it starts.
      await vi.waitFor(() => assertLogged(example, logged), { timeout: 3000 })
    })
  }
})

describe("links", () => {
  const proseOf = (file: string): string => read(file).replace(fence, (block) => block.replace(/[^\n]/g, ""))

  const anchorsOf = (file: string): Array<string> =>
    [...proseOf(file).matchAll(/^#+ (.*)/gm)].map(([, heading = ""]) =>
      heading
        .toLowerCase()
        .replace(/[^\p{L}\p{N}_ -]/gu, "")
        .replaceAll(" ", "-")
    )

  const resolves = (page: string, link: string): boolean => {
    const [path, anchor] = decodeURI(link).split("#")
    const target = path ? join(dirname(page), path) : page
    if (!existsSync(join(root, target))) return false
    return !anchor || !target.endsWith(".md") || anchorsOf(target).includes(anchor)
  }

  it("that are relative resolve", () => {
    const broken = pages.flatMap((page) => {
      const prose = proseOf(page).replace(/`[^`\n]*`/g, "")
      return [...prose.matchAll(/(?:\]\(|^\[[^\]]+\]: +)(?![a-z]+:)([^)\s]+)/gm)]
        .filter(([, link = ""]) => !resolves(page, link))
        .map(({ 1: link, index }) => `${page}:${lineAt(prose, index)}: ${link}`)
    })
    expect(broken).toEqual([])
  })
})
