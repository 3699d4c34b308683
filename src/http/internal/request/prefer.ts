/** The `Prefer` header (RFC 7240). What is not understood in it is passed over. */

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
