/** Runs the example as a process, on real trees, against GNU sha256sum. */
import { type ChildProcessWithoutNullStreams, execFileSync, spawn } from "node:child_process"
import { once } from "node:events"
import * as fs from "node:fs"
import { type AddressInfo, createServer } from "node:net"
import { availableParallelism, tmpdir } from "node:os"
import { dirname, join } from "node:path"
import { describe, expect, it, onTestFinished, vi } from "vitest"
import { bundle } from "../support/bundle.ts"

const root = join(import.meta.dirname, "../..")
const main = [process.execPath, await bundle(join(root, "examples/checksum/main.ts"))]
const underTsx = [process.execPath, "--import", "tsx", "examples/checksum/main.ts"]

// Root can read any file, unless it gives up these capabilities.
const overrides = "-dac_override,-dac_read_search"
const unprivileged =
  process.getuid?.() === 0 ? ["setpriv", `--bounding-set=${overrides}`, `--inh-caps=${overrides}`] : []

interface Run {
  readonly child: ChildProcessWithoutNullStreams
  /** Latin-1, which keeps every byte. */
  stdout: string
  stderr: string
  code?: number | null
}

const launch = ([command = "", ...args]: ReadonlyArray<string>, cwd: string, userDirectory = cwd): Run => {
  const run: Run = {
    child: spawn(command, args, { cwd, env: { ...process.env, INIT_CWD: userDirectory } }),
    stdout: "",
    stderr: ""
  }
  run.child.stdout.setEncoding("latin1").on("data", (text) => (run.stdout += text))
  run.child.stderr.setEncoding("utf8").on("data", (text) => (run.stderr += text))
  run.child.on("close", (code) => (run.code = code))
  onTestFinished(() => void run.child.kill("SIGKILL"))
  return run
}

const start = (directory: string, ...args: Array<string>): Run => launch([...main, ...args], root, directory)

const ended = async (run: Run): Promise<Run> => {
  if (run.code === undefined) await once(run.child, "close")
  return run
}

const said = (run: Run, pattern: RegExp): Promise<RegExpExecArray> =>
  vi.waitUntil(() => pattern.exec(run.stderr), { timeout: 25_000 })

const tree = (files: Record<string, string | Uint8Array>): string => {
  const directory = fs.mkdtempSync(join(tmpdir(), "checksum-"))
  onTestFinished(() => fs.rmSync(directory, { recursive: true }))
  for (const [name, content] of Object.entries(files)) {
    fs.mkdirSync(dirname(join(directory, name)), { recursive: true })
    fs.writeFileSync(join(directory, name), content)
  }
  return directory
}

const manyFiles = (count: number): Record<string, string> =>
  Object.fromEntries(Array.from({ length: count }, (_, n) => [`${n}`, `${n}`]))

const lines = (text: string): Array<string> => text.split("\n").slice(0, -1)

const names = (run: Run): Array<string> => lines(run.stdout).map((line) => line.slice(66))

const sha256sum = (cwd: string, directory: string): Array<string> =>
  lines(
    execFileSync("find", ["-L", directory, "-type", "f", "-exec", "sha256sum", "{}", "+"], {
      cwd,
      encoding: "latin1",
      maxBuffer: Infinity
    })
  ).sort()

/** A row of the table of mailboxes. */
const mailbox = (run: Run, agent: string) => {
  const row = new RegExp(`^  ${agent} +accepted (\\d+) of (\\d+), pending (\\d+) of (\\d+)$`, "m").exec(run.stderr)
  const [accepted = NaN, acceptedBound = NaN, pending = NaN, pendingBound = NaN] = row?.slice(1).map(Number) ?? []
  return { accepted, acceptedBound, pending, pendingBound }
}

describe("--threads", { timeout: 120_000 }, () => {
  it.each([
    [["t", "--threads", "3"], 3],
    [["--threads", "t"], availableParallelism()]
  ])("as %j gives sha256sum's lines in the order of the walk", async (args, threads) => {
    const cwd = tree({ "t/a": new Uint8Array(3_000_001).fill(7), "t/b": "", "t/c\nd": "1" })
    for (const [name, content] of Object.entries(manyFiles(200))) fs.writeFileSync(join(cwd, "t", `n${name}`), content)
    fs.writeFileSync(Buffer.from(`${cwd}/t/\xff`, "latin1"), "2")

    const run = await ended(start(cwd, ...args))

    expect(run.code).toBe(0)
    expect(lines(run.stdout).sort()).toEqual(sha256sum(cwd, "t"))
    expect(names(run).slice(0, 2)).toEqual(["t/a", "t/b"])
    expect(mailbox(run, "Hasher").acceptedBound).toBe(4 * threads)
  })

  it("reports a file that a thread cannot read, and goes on", async () => {
    const cwd = tree({ a: "1", b: "2" })
    fs.chmodSync(join(cwd, "a"), 0)

    // Its threads must not inherit a loader that the user's directory lacks.
    const run = await ended(launch([...unprivileged, ...underTsx, ".", "--threads=1"], root, cwd))

    expect([run.code, names(run)]).toEqual([1, ["./b"]])
    expect(run.stderr).toContain("checksum: ./a: permission denied")
  })

  it("refuses a count of none", async () => {
    const run = await ended(start(root, "--threads", "0"))

    expect([run.code, run.stdout]).toEqual([1, ""])
    expect(run.stderr).toMatch(/--threads.*between 1 and 256/s)
  })
})

describe("standard output", () => {
  it("has sha256sum's lines in the order of the walk, whatever the names", async () => {
    const cwd = tree({
      "t/a/large": Uint8Array.from({ length: 3_000_001 }, (_, n) => n % 251),
      "t/b empty": "",
      "t/c\\d": "1",
      "t/e\nf": "2",
      "t/g\rh": "3",
      "t/é": "4"
    })
    const notUtf8 = Buffer.concat([Buffer.from(`${cwd}/t/`), Buffer.of(0xff)])
    fs.mkdirSync(notUtf8)
    fs.writeFileSync(Buffer.concat([notUtf8, Buffer.from("/\xfe\n", "latin1")]), "4")

    const run = await ended(start(cwd, "t/"))

    expect(run.code).toBe(0)
    expect(lines(run.stdout).sort()).toEqual(sha256sum(cwd, "t/"))
    expect(names(run).slice(0, 2)).toEqual(["t/a/large", "t/b empty"])
    execFileSync("sha256sum", ["--check", "--strict"], { cwd, input: Buffer.from(run.stdout, "latin1") })
    expect(run.stderr).toContain("t/\\xff/\\xfe\\x0a")
  })

  it(
    "equals sha256sum's on the thousands of files of Effect, with every mailbox within its bounds",
    { timeout: 180_000 },
    async () => {
      const run = await ended(start(root, "node_modules/effect"))

      expect(run.code).toBe(0)
      expect(lines(run.stdout).sort()).toEqual(sha256sum(root, "node_modules/effect"))
      for (const agent of ["Walker", "Hasher", "Catalogue"]) {
        const { accepted, acceptedBound, pending, pendingBound } = mailbox(run, agent)
        expect(accepted, agent).toBeGreaterThan(0)
        expect(accepted, agent).toBeLessThanOrEqual(acceptedBound)
        expect(pending, agent).toBeLessThanOrEqual(pendingBound)
      }
    }
  )

  it("is empty for an empty directory", async () => {
    expect(await ended(start(tree({}), "."))).toMatchObject({ code: 0, stdout: "" })
  })
})

describe("npm start", () => {
  const npmStart = ["npm", "--prefix", root, "start", "--silent", "--"]

  it("checksums src by default", async () => {
    const run = await ended(launch(npmStart, root))
    expect(run.code).toBe(0)
    expect(lines(run.stdout).sort()).toEqual(sha256sum(root, "src"))
  })

  it("takes a path from where npm was run", async () => {
    const cwd = tree({ "src/a": "a" })
    const run = await ended(launch([...npmStart, "src/a"], cwd))
    expect(lines(run.stdout)).toEqual(sha256sum(cwd, "src/a"))
  })
})

describe("standard error", () => {
  it("shows the totals, the completions, the duplicates and the operations", async () => {
    const { stderr } = await ended(start(tree({ a: "twin", b: "single", "c/d": "twin" }), "."))

    expect(stderr).toContain("3 files, 14 B")
    expect(stderr).toMatch(/^ {2}Hasher +3 Handled$/m)
    expect(stderr).toMatch(/http:\/\/127\.0\.0\.1:\d+.*\n.*2 files of 4 B.*\n +\.\/a\n +\.\/c\/d\n/)
    expect(stderr).not.toContain("./b")
    expect(stderr).toContain("POST /Catalogue/duplicates")
  })

  it("shows the walker held back by a full mailbox", async () => {
    const cwd = tree(manyFiles(40))
    // Sparse, and slow to hash beside the walk.
    for (const name of fs.readdirSync(cwd)) fs.truncateSync(join(cwd, name), 8 * 2 ** 20)

    const { accepted, acceptedBound, pending } = mailbox(await ended(start(cwd, ".")), "Hasher")

    expect(accepted).toBe(acceptedBound)
    expect(pending).toBe(1)
  })
})

describe("trouble", () => {
  it("is reported entry by entry, and the rest go on", async () => {
    const cwd = tree({ "a/file": "a", secret: "b", z: "c" })
    fs.chmodSync(join(cwd, "secret"), 0)
    fs.mkdirSync(join(cwd, "locked"), { mode: 0 })
    onTestFinished(() => fs.chmodSync(join(cwd, "locked"), 0o700))
    fs.symlinkSync("nowhere", join(cwd, "dangling"))
    fs.symlinkSync("self", join(cwd, "self"))
    fs.symlinkSync("..", join(cwd, "a/up"))

    const run = await ended(launch([...unprivileged, ...main, "."], root, cwd))

    expect(run.code).toBe(1)
    expect(names(run)).toEqual(["./a/file", "./z"])
    expect(lines(run.stderr).filter((line) => line.startsWith("checksum: ./"))).toEqual([
      "checksum: ./a/up: loops back to a directory that contains it",
      "checksum: ./dangling: no such file or directory",
      "checksum: ./locked: permission denied",
      "checksum: ./secret: permission denied",
      "checksum: ./self: too many symbolic links encountered"
    ])
  })

  it("does not include links to files and directories, which are followed", async () => {
    const cwd = tree({ "a/file": "a" })
    fs.symlinkSync("a", join(cwd, "b"))
    fs.symlinkSync("a/file", join(cwd, "c"))

    const run = await ended(start(cwd, "."))

    expect(run.code).toBe(0)
    expect(names(run)).toEqual(["./a/file", "./b/file", "./c"])
  })

  it("does not include FIFOs, sockets and devices, which are skipped", async () => {
    const cwd = tree({ z: "z" })
    execFileSync("mkfifo", ["fifo"], { cwd })
    fs.symlinkSync("/dev/zero", join(cwd, "device"))
    const socket = createServer().listen(join(cwd, "socket"))
    onTestFinished(() => void socket.close())
    await once(socket, "listening")

    const run = await ended(start(cwd, "."))

    expect(run.code).toBe(0)
    expect(names(run)).toEqual(["./z"])
    for (const name of ["device", "fifo", "socket"]) expect(run.stderr).toContain(`./${name}: skipped`)
  })

  it("is one line for a missing directory", async () => {
    const stderr = "checksum: nope: no such file or directory\n"
    expect(await ended(start(tree({}), "nope"))).toMatchObject({ code: 1, stdout: "", stderr })
  })

  it("is one line for a port that is taken", async () => {
    const holder = createServer().listen(0, "127.0.0.1")
    onTestFinished(() => void holder.close())
    await once(holder, "listening")

    const run = await ended(start(tree({}), ".", "--port", `${(holder.address() as AddressInfo).port}`))

    expect(run).toMatchObject({ code: 1, stdout: "" })
    expect(lines(run.stderr)).toEqual([expect.stringContaining("address already in use")])
  })

  it("keeps the usage off standard output", async () => {
    const run = await ended(start(tree({}), ".", "--port", "65536"))
    expect(run).toMatchObject({ code: 1, stdout: "", stderr: expect.stringContaining("65535") })
  })
})

describe("ending", () => {
  it("shows progress, and closes on Ctrl-C in the middle of a file", async () => {
    const cwd = tree({ a: "a", huge: "" })
    fs.truncateSync(join(cwd, "huge"), 2 ** 39)
    const run = start(cwd, ".")
    await said(run, /^1 file, 1 B so far$/m)

    run.child.kill("SIGINT")

    expect((await ended(run)).code).toBe(130)
    expect(names(run)).toEqual(["./a"])
    expect(lines(run.stderr).filter((line) => !line.endsWith("so far"))).toEqual([])
  })

  it("is quiet when the reader of its output goes away", async () => {
    const cwd = tree(manyFiles(3000))
    const run = await ended(launch(["bash", "-o", "pipefail", "-c", '"$@" | head -1', "-", ...main, "."], root, cwd))

    expect(run.code).toBe(141)
    expect(names(run)).toEqual(["./0"])
    expect(lines(run.stderr).filter((line) => !line.endsWith("so far"))).toEqual([])
  })

  it("says so when its output cannot be written", async () => {
    const run = await ended(launch(["bash", "-c", '"$@" >/dev/full', "-", ...main, "."], root, tree({ a: "a" })))
    expect(run).toMatchObject({ code: 1, stderr: expect.stringContaining("no space left on device") })
  })

  it("stays up with --serve, until Ctrl-C", async () => {
    const run = start(tree({ a: "twin", b: "twin" }), ".", "--serve")
    const [, url] = await said(run, /(http:\S+)\/docs/)

    expect(await (await fetch(`${url}/docs`)).text()).toContain("swagger-ui")
    const state = await fetch(`${url}/inspector/state`, { headers: { "x-inspector": "1" } })
    expect(await state.text()).toContain('"name":"Hasher"')
    const duplicates = await fetch(`${url}/Catalogue/duplicates`, { method: "POST" })
    expect(await duplicates.json()).toEqual([{ sha256: run.stdout.slice(0, 64), size: 4, paths: ["./a", "./b"] }])

    const before = run.stderr
    run.child.kill("SIGINT")
    expect(await ended(run)).toMatchObject({ code: 130, stderr: before })
  })
})
