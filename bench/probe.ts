/** Runs one exported function in a process of its own, so that no side warms or litters another. */
import { execFileSync } from "node:child_process"

/** `url` is the `import.meta.url` of the function's module. Arguments and result go as JSON. */
export const isolated =
  <Args extends Array<unknown>, A>(url: string, measure: (...args: Args) => A) =>
  (...args: Args): Awaited<A> => {
    process.stderr.write(`${measure.name}: ${args.join(" / ")}\n`)
    const script = `
      const { ${measure.name} } = await import(${JSON.stringify(url)})
      console.log(JSON.stringify(await ${measure.name}(...${JSON.stringify(args)})))
      process.exit(0) // Some peers keep timers.`
    const argv = ["--expose-gc", "--input-type=module", "--eval", script]
    const printed = execFileSync(process.execPath, argv, { timeout: 300_000, stdio: ["ignore", "pipe", "inherit"] })
    return JSON.parse(String(printed))
  }
