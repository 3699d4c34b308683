/** Threads and Node's warnings write past the console, which is all that vitest keeps back until a test fails. */
for (const [stream, method] of [
  [process.stdout, "log"],
  [process.stderr, "error"]
] as const) {
  // The console as it is before any test spies on it.
  const print = console[method]
  stream.write = (chunk: string | Uint8Array, ...rest: Array<unknown>) => {
    print(Buffer.from(chunk).toString().trimEnd())
    const done = rest.at(-1)
    if (typeof done === "function") process.nextTick(done)
    return true
  }
}
