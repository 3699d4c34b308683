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
