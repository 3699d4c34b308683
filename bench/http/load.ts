/** Requests a second of one server, under wrk. */
import { spawn } from "node:child_process"
import { once } from "node:events"
import { mkdtempSync, rmSync, writeFileSync } from "node:fs"
import { tmpdir } from "node:os"
import { join } from "node:path"
import { wrk } from "../wrk.ts"

const connections = 32

const script = `wrk.method = "POST"
wrk.headers["Content-Type"] = "application/json"
wrk.body = '{"account":"a-1","amount":1}'
`

const post = (url: string, amount: unknown): Promise<Response> =>
  fetch(url, {
    method: "POST",
    headers: { "content-type": "application/json" },
    body: JSON.stringify({ account: "a-1", amount })
  })

export const requestRate = async (side: string): Promise<number> => {
  process.stderr.write(`requestRate: ${side}\n`)
  const folder = mkdtempSync(join(tmpdir(), "bench-"))
  const server = spawn(process.execPath, [join(import.meta.dirname, "servers.js"), side], {
    stdio: ["ignore", "pipe", "inherit"]
  })
  try {
    const [port] = await once(server.stdout, "data", { signal: AbortSignal.timeout(60_000) })
    const url = `http://127.0.0.1:${Number(port)}/deposits`
    const file = join(folder, "post.lua")
    writeFileSync(file, script)
    if ((await post(url, "many")).status !== 400) throw new Error(`${side} does not validate`)
    const [warmUp, timed] = [await wrk(url, file, connections, 3), await wrk(url, file, connections, 4)]
    const { balance } = (await (await post(url, 0)).json()) as { balance: number }
    // wrk does not count the requests that are under way when it stops.
    const uncounted = balance - warmUp.requests - timed.requests
    if (!(uncounted >= 0 && uncounted <= 2 * connections)) throw new Error(`${side} is ${uncounted} deposits off`)
    return timed.rate
  } finally {
    server.kill()
    rmSync(folder, { recursive: true })
  }
}
