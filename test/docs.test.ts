/**
 * Keeps the documentation true. Each `ts` block of the Markdown and of the doc comments, and each file directly in
 * examples/, is type-checked and run as a module of its own. Its `// => text` comments are what it must log, in order.
 * A block that opens with `// examples/….ts` is a listing: it must equal that file, which is checked in its place.
 */
import { spawnSync } from "node:child_process"
import { cpSync, existsSync, mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs"
import { tmpdir } from "node:os"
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
const fenced = [...pages, ...list("src", /(?<!\.generated)\.ts$/, true)].flatMap(blocksOf)

const caption = /^\s*\/\/ (examples\/\S+\.ts)\n/
const blocks = fenced.filter(({ code }) => !caption.test(code))
const listings = fenced.flatMap(({ code }) => {
  const file = caption.exec(code)?.[1]
  return file === undefined ? [] : [{ file, code: code.replace(caption, "") }]
})

// A listing that shows no output is a module, a test or a server, which test/examples runs.
const programs = [
  ...list("examples", /\.ts$/),
  ...listings.filter(({ code }) => code.includes("// =>")).map(({ file }) => file)
].map((file): Example => ({ file, line: 1, code: read(file) }))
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

  for (const { code, file } of listings) it(`${file} is as it is listed`, () => expect(code).toBe(read(file)))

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

  const linksOf = (page: string) => {
    const prose = proseOf(page).replace(/`[^`\n]*`/g, "")
    return [...prose.matchAll(/(?:\]\(|^\[[^\]]+\]: +)(?![a-z]+:)([^)\s]+)/gm)].map(({ 1: link = "", index }) => {
      const [path, anchor] = decodeURI(link).split("#")
      return {
        where: `${page}:${lineAt(prose, index)}: ${link}`,
        target: path ? join(dirname(page), path) : page,
        anchor
      }
    })
  }

  /** Asks npm which files under `paths` it would pack. It packs a copy, since `prepare` would rebuild dist. */
  const packed = (paths: ReadonlyArray<string>): Array<string> => {
    const copy = mkdtempSync(join(tmpdir(), "docs-pack-"))
    onTestFinished(() => rmSync(copy, { recursive: true }))
    for (const path of new Set([".gitignore", ...paths])) {
      if (path.startsWith("..") || !existsSync(join(root, path))) continue
      cpSync(join(root, path), join(copy, path), { recursive: true })
    }
    writeFileSync(join(copy, "package.json"), JSON.stringify({ ...JSON.parse(read("package.json")), scripts: {} }))
    const npm = spawnSync("npm", ["pack", "--dry-run", "--json", "--offline"], { cwd: copy, encoding: "utf8" })
    expect(npm.status, npm.stderr).toBe(0)
    const [{ files }] = Object.values<{ files: Array<{ path: string }> }>(JSON.parse(npm.stdout))
    return files.map(({ path }) => path)
  }

  it("that are relative resolve in the installed package", () => {
    const links = pages.flatMap(linksOf)
    const files = packed(links.map(({ target }) => target))
    const broken = links.filter(({ anchor, target }) => {
      if (!files.some((file) => file === target || file.startsWith(join(target, "/")))) return true
      return anchor !== undefined && target.endsWith(".md") && !anchorsOf(target).includes(anchor)
    })
    expect(broken.map(({ where }) => where)).toEqual([])
  })

  it("of the index reach every page", () => {
    const listed = ["README.md", "docs/README.md", ...linksOf("docs/README.md").map(({ target }) => target)]
    expect(pages.filter((page) => !listed.includes(page))).toEqual([])
  })
})
