/** Requests a second of the two servers, under wrk. They take turns of a second. */
import { type ChildProcess, spawn } from "node:child_process"
import { once } from "node:events"
import { rmSync, writeFileSync } from "node:fs"
import { join } from "node:path"
import { wrk } from "../wrk.ts"
import { folderOnDisk } from "./databases.ts"
import { startWorkerd } from "./durableObjects.ts"

const connections = 64
const [warmUpTurns, timedTurns] = [2, 3]

const script = (keys: number): string => `
local requests, n = {}, 0
function init()
  for key = 1, ${keys} do
    requests[key] = wrk.format("POST", "/counters/${keys}-" .. key, { ["Content-Type"] = "application/json" }, '{"amount":1}')
  end
end
function request()
  n = n % ${keys} + 1
  return requests[n]
end`

const urlOf = async (server: ChildProcess): Promise<string> => {
  const [line] = await once(server.stdout!, "data", { signal: AbortSignal.timeout(60_000) })
  return `http://127.0.0.1:${JSON.parse(String(line)).port}`
}

const totalOf = async (url: string, keys: number): Promise<number> => {
  const request = { method: "POST", headers: { "content-type": "application/json" }, body: '{"amount":0}' }
  let total = 0
  for (let key = 1; key <= keys; key++)
    total += Number(await (await fetch(`${url}/counters/${keys}-${key}`, request)).text())
  return total
}

const compare = async (
  urls: ReadonlyArray<string>,
  file: string,
  keys: number,
  rounds: number
): Promise<Array<number>> => {
  process.stderr.write(`requestRates: ${keys}\n`)
  writeFileSync(file, script(keys))
  const sides = urls.map((url) => ({ url, requests: 0, rate: 0 }))
  for (const { url } of sides) await totalOf(url, keys)
  const turns = warmUpTurns + rounds * timedTurns
  for (let turn = 0; turn < turns; turn++) {
    for (const side of sides) {
      const { rate, requests } = await wrk(side.url, file, connections, 1)
      side.requests += requests
      if (turn >= warmUpTurns) side.rate += rate / (turns - warmUpTurns)
    }
  }
  for (const { requests, url } of sides) {
    // wrk does not count the requests that are under way when it stops.
    const uncounted = (await totalOf(url, keys)) - requests
    if (!(uncounted >= 0 && uncounted <= turns * connections)) throw new Error(`${url} is ${uncounted} requests off`)
  }
  return sides.map(({ rate }) => rate)
}

export const requestRates = async (rounds: number) => {
  const folder = folderOnDisk()
  const args = [join(import.meta.dirname, "server.js"), `file:${join(folder, "store.db")}`]
  const servers = [spawn(process.execPath, args, { stdio: ["ignore", "pipe", "inherit"] }), startWorkerd(folder)]
  const exits = servers.map((server) => once(server, "exit"))
  try {
    const urls = await Promise.all(servers.map(urlOf))
    const results: Array<{ keys: number; agent: number; durableObject: number }> = []
    for (const keys of [1, 64]) {
      const [agent, durableObject] = await compare(urls, join(folder, "post.lua"), keys, rounds)
      results.push({ keys, agent: agent!, durableObject: durableObject! })
    }
    return results
  } finally {
    for (const server of servers) server.kill("SIGKILL")
    await Promise.allSettled(exits)
    rmSync(folder, { recursive: true })
  }
}
