/**
 * Makes one file of a program, from the sources as they are now. A process or a thread starts from it in a tenth of the
 * time that tsx takes to load the library and Effect module by module.
 */
import { build, type Plugin } from "esbuild"
import { mkdir, readFile, rename, writeFile } from "node:fs/promises"
import { dirname, join, relative } from "node:path"
import { pathToFileURL } from "node:url"

const root = join(import.meta.dirname, "../..")

/** A module still finds the files that lie beside its source. */
const keepLocations: Plugin = {
  name: "keep-locations",
  setup: ({ onLoad }) =>
    onLoad({ filter: /\.ts$/ }, async ({ path }) => ({
      loader: "ts",
      contents: (await readFile(path, "utf8"))
        .replaceAll("import.meta.url", () => JSON.stringify(pathToFileURL(path)))
        .replaceAll("import.meta.dirname", () => JSON.stringify(dirname(path)))
    }))
}

const write = async (source: string): Promise<string> => {
  const { outputFiles } = await build({
    entryPoints: [source],
    bundle: true,
    write: false,
    format: "esm",
    platform: "node",
    target: `node${process.versions.node}`,
    keepNames: true,
    // They read their WebAssembly and native code from their own folders.
    external: ["@electric-sql/pglite", "libsql"],
    // For the CommonJS packages among the imports.
    banner: { js: 'const require = process.getBuiltinModule("node:module").createRequire(import.meta.url)' },
    plugins: [keepLocations],
    logLevel: "silent"
  })
  const file = join(root, ".cache/programs", `${relative(root, source)}.mjs`)
  await mkdir(dirname(file), { recursive: true })
  // Another test file may be starting the same program.
  const draft = `${file}.${crypto.randomUUID()}`
  await writeFile(draft, outputFiles[0]!.contents)
  await rename(draft, file)
  return file
}

const written = new Map<string, Promise<string>>()

/** The path of the bundle of the module at the path `source`. */
export const bundle = (source: string): Promise<string> => {
  if (!written.has(source)) written.set(source, write(source))
  return written.get(source)!
}
