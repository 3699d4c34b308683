/** The headers by which a request sets its call's options, and says how it wants to be answered (RFC 7240). */

const timeLimit = { type: "string", format: "duration" }

/** The headers, as the document shows them. */
export const callParameters = {
  expiration: {
    name: "Agent-Expiration",
    description: "How long the call may wait to start. The server's own limit holds if it is shorter.",
    schema: timeLimit
  },
  runTimeout: {
    name: "Agent-Run-Timeout",
    description: "How long the call may run. The server's own limit holds if it is shorter.",
    schema: timeLimit
  },
  priority: {
    name: "Agent-Priority",
    description: "A higher priority starts first. It is lowered to the highest that the server allows.",
    schema: { type: "number" }
  },
  prefer: {
    name: "Prefer",
    description: "With `respond-async, no-reply`, the answer is 202 once the call is accepted, and no outcome is kept.",
    schema: { type: "string" }
  }
} as const

export const expirationHeader = "agent-expiration"
export const runTimeoutHeader = "agent-run-timeout"
export const priorityHeader = "agent-priority"

export const isCallHeader = (name: string): boolean =>
  [expirationHeader, runTimeoutHeader, priorityHeader, "prefer"].includes(name.toLowerCase())

/** `respond-async` alone would ask for a place to fetch the outcome from (RFC 7240), so a second word says not to. */
export const noReply = "respond-async, no-reply"

export const keyHeader = "Idempotency-Key"
export const callbackHeader = "Agent-Callback"

export const longestKey = 255

export const longestUrl = 2048

export interface Preferences {
  readonly isAsync: boolean
  /** With `respond-async`. */
  readonly isNoReply: boolean
  /** In seconds. */
  readonly wait: number | undefined
}

const none: Preferences = { isAsync: false, isNoReply: false, wait: undefined }

export const preferencesOf = (header: string | undefined): Preferences => {
  if (header === undefined) return none
  const values = new Map<string, string>()
  // Only digits matter in a quoted value, and a comma or a semicolon there separates nothing.
  const bare = header.replace(/"((?:[^"\\]|\\.)*)"?/g, (_, text: string) => (/^\d+$/.test(text) ? text : "?"))
  for (const preference of bare.split(",")) {
    const [name = "", value = ""] = preference.split(";", 1)[0]!.split("=", 2)
    const key = name.trim().toLowerCase()
    if (!values.has(key)) values.set(key, value.trim())
  }
  const isAsync = values.has("respond-async")
  const wait = values.get("wait") ?? ""
  return { isAsync, isNoReply: isAsync && values.has("no-reply"), wait: /^\d+$/.test(wait) ? Number(wait) : undefined }
}
