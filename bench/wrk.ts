/** HTTP load, from the program wrk. `file` is its Lua script. */
import { execFile } from "node:child_process"
import { promisify } from "node:util"

export const wrk = async (
  url: string,
  file: string,
  connections: number,
  seconds: number
): Promise<{ requests: number; rate: number }> => {
  const { stdout } = await promisify(execFile)("wrk", [
    "-t1",
    `-c${connections}`,
    `-d${seconds}s`,
    "-s",
    file,
    url
  ]).catch((error: NodeJS.ErrnoException) =>
    Promise.reject(error.code === "ENOENT" ? new Error("This suite needs wrk on the PATH") : error)
  )
  if (/Non-2xx|Socket errors/.test(stdout)) throw new Error(`Some requests failed:\n${stdout}`)
  return {
    requests: Number(/(\d+) requests in/.exec(stdout)![1]),
    rate: Number(/Requests\/sec: +(\S+)/.exec(stdout)![1])
  }
}
