/** From a finished 3.1 document to 3.0. */
import type { Document } from "../document/document.ts"

export const toVersion30 = (_document: Document): Document => {
  throw new TypeError("AgentApi.document: version 3.0 is not available")
}
