/**
 * What `#swagger-ui` is in a bundle for a browser; see `imports` in package.json. A client has no use for the real one,
 * and not every bundler can tell: esbuild keeps all of a re-exported namespace, and makes a chunk of a dead `import()`.
 */

export const script: string = `document.getElementById("notice").textContent =
  "This server was bundled for a browser, and so without Swagger UI. Add its runtime to the bundler's conditions."`

export const style: string = ""

export const licenses: string = ""
