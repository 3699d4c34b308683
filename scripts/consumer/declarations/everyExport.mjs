// Prints a module that exports each of the package's values again, so that the compiler must write out every signature.
// One that uses a type which the package keeps to itself has to be a `function`, which is written as `typeof` it.
import { createRequire } from "node:module"

const { exports } = createRequire(import.meta.url)("effect-agents/package.json")

for (const entry of Object.keys(exports).filter((path) => /\/[A-Z]/.test(path))) {
  const [specifier, module] = [`effect-agents${entry.slice(1)}`, entry.split("/").at(-1)]
  console.log(`import * as ${module} from "${specifier}"`)
  for (const name of Object.keys(await import(specifier))) {
    console.log(`export const ${module}_${name} = ${module}.${name}`)
  }
}
