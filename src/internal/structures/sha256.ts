/** SHA-256 (FIPS 180-4). The platform's is asynchronous, so a call that used it would lose its place in line. */

const primes = (count: number): Array<number> => {
  const found: Array<number> = []
  for (let n = 2; found.length < count; n++) if (found.every((prime) => n % prime !== 0)) found.push(n)
  return found
}

/** Its first 32 bits after the point. */
const fractionOf = (root: number): number => ((root % 1) * 2 ** 32) | 0

const rotate = (word: number, by: number): number => (word >>> by) | (word << (32 - by))

const padded = (bytes: Uint8Array): DataView => {
  const all = new Uint8Array(Math.ceil((bytes.length + 9) / 64) * 64)
  all.set(bytes)
  all[bytes.length] = 0x80
  const view = new DataView(all.buffer)
  view.setBigUint64(all.length - 8, BigInt(bytes.length * 8))
  return view
}

type Words = [number, number, number, number, number, number, number, number]

/** Of the text in UTF-8, as hexadecimal. */
export const sha256 = (text: string): string => {
  const constants = primes(64).map((prime) => fractionOf(Math.cbrt(prime)))
  const message = padded(new TextEncoder().encode(text))
  const schedule = new Int32Array(64)
  let hash = primes(8).map((prime) => fractionOf(Math.sqrt(prime)))
  for (let block = 0; block < message.byteLength; block += 64) {
    let [a, b, c, d, e, f, g, h] = hash as Words
    for (let i = 0; i < 64; i++) {
      if (i < 16) schedule[i] = message.getInt32(block + 4 * i)
      else {
        const [x, y] = [schedule[i - 15]!, schedule[i - 2]!]
        const mixed = (rotate(x, 7) ^ rotate(x, 18) ^ (x >>> 3)) + (rotate(y, 17) ^ rotate(y, 19) ^ (y >>> 10))
        schedule[i] = schedule[i - 16]! + schedule[i - 7]! + mixed
      }
      const choice = (rotate(e, 6) ^ rotate(e, 11) ^ rotate(e, 25)) + ((e & f) ^ (~e & g))
      const majority = (rotate(a, 2) ^ rotate(a, 13) ^ rotate(a, 22)) + ((a & b) ^ (a & c) ^ (b & c))
      const sum = h + choice + constants[i]! + schedule[i]!
      ;[a, b, c, d, e, f, g, h] = [(sum + majority) | 0, a, b, c, (d + sum) | 0, e, f, g]
    }
    hash = [a, b, c, d, e, f, g, h].map((word, i) => (word + hash[i]!) | 0)
  }
  return hash.map((word) => (word >>> 0).toString(16).padStart(8, "0")).join("")
}
