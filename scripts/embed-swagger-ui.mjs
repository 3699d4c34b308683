// Copies Swagger UI into a module, so that the docs page needs no CDN, no file system and no further dependency.
// It is imported as `#swagger-ui`, from src/ too.
import { readFileSync, writeFileSync } from "node:fs"
import { createRequire } from "node:module"

const require = createRequire(import.meta.url)
const read = (name) => readFileSync(require.resolve(`swagger-ui-dist/${name}`), "utf8")

// The source maps are not shipped, and a browser's tools would ask for them.
const withoutSourceMap = (text) => text.replace(/\s*\/[*/]# sourceMappingURL=\S+?(\*\/)?\s*$/, "")

const { version } = JSON.parse(read("package.json"))
const assets = {
  script: withoutSourceMap(read("swagger-ui-bundle.js")),
  style: withoutSourceMap(read("swagger-ui.css")),
  licenses: ["NOTICE", "LICENSE", "swagger-ui-bundle.js.LICENSE.txt"].map(read).join("\n\n")
}

writeFileSync(
  new URL("../dist/http/internal/swaggerUi.generated.js", import.meta.url),
  [
    `// Swagger UI ${version}, Apache-2.0: its notices are in \`licenses\`. Written by scripts/embed-swagger-ui.mjs.`,
    ...Object.entries(assets).map(([name, text]) => `export const ${name} = ${JSON.stringify(text)}`),
    ""
  ].join("\n")
)
