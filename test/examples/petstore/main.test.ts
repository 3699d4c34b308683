/** Runs the example as a process. */
import { spawn } from "node:child_process"
import { once } from "node:events"
import { text } from "node:stream/consumers"
import { expect, it, onTestFinished } from "vitest"

const start = (port: string) => {
  const child = spawn(process.execPath, ["--import", "tsx", "examples/petstore/main.ts", "--port", port], {
    cwd: new URL("../../..", import.meta.url)
  })
  onTestFinished(() => void child.kill("SIGKILL"))
  return { child, ended: Promise.all([once(child, "close").then(([code]) => code), text(child.stderr)]) }
}

it("serves on loopback, says when its port is taken, and stops on Ctrl-C", { timeout: 180_000 }, async () => {
  const { child, ended } = start("0")
  const [line] = await Promise.race([once(child.stdout, "data"), ended.then(([, errors]) => [errors])])
  expect(String(line)).toContain("The Petstore is at")
  const [docs, port] = /http:\/\/127\.0\.0\.1:(\d+)\/docs/.exec(String(line))!
  expect(await (await fetch(docs)).text()).toContain("<title>Petstore</title>")

  expect(await start(port!).ended).toEqual([
    1,
    expect.stringMatching(`^petstore: cannot serve on port ${port} .*already in use.*--port.\n$`)
  ])

  child.kill("SIGINT")
  expect(await ended).toEqual([130, ""])
})
