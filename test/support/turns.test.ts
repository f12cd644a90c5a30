import { setImmediate as nextRound } from "node:timers/promises";
import { expect, test } from "vitest";
import { Turns } from "../../src/support/turns.js";

test("work past a round's allowance waits for a later round, in order, however large it is", async () => {
  const turns = new Turns(10);
  const done: string[] = [];
  for (const [name, cost] of Object.entries({ a: 6, b: 6, huge: 1000, c: 1, d: 1 })) {
    void Promise.resolve(turns.take(cost)).then(() => done.push(name));
  }
  await Promise.resolve();
  expect(done).toEqual(["a", "b"]);
  await nextRound();
  expect(done).toEqual(["a", "b", "huge"]);
  await nextRound();
  expect(done).toEqual(["a", "b", "huge", "c", "d"]);
  expect(turns.take(1)).toBeUndefined();
});
