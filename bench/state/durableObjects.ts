/** The same counters as Durable Objects on SQLite, in workerd. It listens on loopback and may connect to nothing. */
import { type ChildProcess, spawn } from "node:child_process"
import { mkdirSync, writeFileSync } from "node:fs"
import { createRequire } from "node:module"
import { join } from "node:path"

// The total is kept in memory too, and the output gate holds the response until the write is synced.
const worker = `
import { DurableObject } from "cloudflare:workers"

export class Counter extends DurableObject {
  total = this.ctx.storage.kv.get("total") ?? 0

  add(amount) {
    this.ctx.storage.kv.put("total", (this.total += amount))
    return this.total
  }
}

export default {
  async fetch(request, env) {
    const { amount } = await request.json()
    if (!Number.isInteger(amount)) return new Response(null, { status: 400 })
    return Response.json(await env.counters.getByName(new URL(request.url).pathname).add(amount))
  }
}`

const config = (compatibilityDate: string): string => `
using Workerd = import "/workerd/workerd.capnp";

const config :Workerd.Config = (
  services = [
    (name = "main", worker = (
      modules = [(name = "worker.js", esModule = embed "worker.js")],
      compatibilityDate = "${compatibilityDate}",
      durableObjectNamespaces = [(className = "Counter", uniqueKey = "counters", enableSql = true)],
      durableObjectStorage = (localDisk = "disk"),
      bindings = [(name = "counters", durableObjectNamespace = "Counter")],
      globalOutbound = "internet"
    )),
    (name = "disk", disk = (path = "objects", writable = true)),
    (name = "internet", network = (allow = []))
  ],
  sockets = [(name = "http", address = "127.0.0.1:0", http = (), service = "main")]
);`

/** It prints its port, in JSON. */
export const startWorkerd = (folder: string): ChildProcess => {
  const workerd = createRequire(import.meta.url)("workerd") as { default: string; compatibilityDate: string }
  mkdirSync(join(folder, "objects"))
  writeFileSync(join(folder, "worker.js"), worker)
  writeFileSync(join(folder, "config.capnp"), config(workerd.compatibilityDate))
  return spawn(workerd.default, ["serve", "config.capnp", "--control-fd=1"], {
    cwd: folder,
    stdio: ["ignore", "pipe", "inherit"]
  })
}
