/** Ends a child process with the test's process, however that ends. */
process.stdin.on("end", () => process.exit(1)).resume()
process.stdin.unref()
