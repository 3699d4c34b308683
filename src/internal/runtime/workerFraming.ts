/** How Effect's platform for Node uses a thread's port. */

/** It sends every message as an array, and throws at any other, such as a `null` that the thread's own code posts. */
export const isFrame = (message: unknown): boolean => Array.isArray(message)

interface Port {
  removeAllListeners(event: "messageerror"): unknown
  on(event: "messageerror", listener: (error: unknown) => void): unknown
}

/** It ends a thread over a message that can't be read, such as a detached buffer's. `handle` is told instead. */
export const takeOverMessageErrors = (port: Port, handle: (error: unknown) => void): void => {
  port.removeAllListeners("messageerror")
  port.on("messageerror", handle)
}

interface Emitter {
  on(event: string, listener: (...args: Array<unknown>) => void): unknown
}

/**
 * Inside a thread it listens for "messageerror" and "error", and stops at either with no cause. Deno emits the second
 * for any uncaught error, and cannot remove all of a port's listeners. So neither is added until the result is called.
 */
export const refuseErrorListeners = (port: Emitter): (() => void) => {
  const { on } = port
  port.on = (event, listener) => (event === "messageerror" || event === "error" ? port : on.call(port, event, listener))
  return () => void (port.on = on)
}
