export type Pet = { id: number; name: string; home: [string, number] }

export const rex: Pet = { id: 1, name: "Rex", home: ["north", 7] }

export const baseUrl = process.env.API_URL!

type Same<A, B> = 0 extends 1 & A ? false : [A, B] extends [B, A] ? true : false

/** Compiles only for a value of exactly the type `B`, so not for `unknown` or `any`. */
export const typed =
  <B>() =>
  <A>(value: A, ..._proof: Same<A, B> extends true ? [] : [wrongType: never]): A =>
    value
