import { expect, test } from "vitest";
import { Ledger } from "../../../src/cli/exec/ledger.js";

test("events that were left out are settled only once nothing before them is open", () => {
  const ledger = new Ledger();
  ledger.leaveOut(1);
  expect(ledger.settled).toBe(1);
  ledger.give(2, "a");
  ledger.give(3, "a");
  ledger.leaveOut(4);
  expect(ledger.settled).toBeLessThan(2);
  ledger.finish(2);
  expect(ledger.settled).toBe(2);
  ledger.finish(3);
  expect(ledger.settled).toBe(4);
});

test("a program may name what it was given, in order, and the last one again", () => {
  const ledger = new Ledger();
  ledger.give(1, "a");
  ledger.give(2, "b");
  ledger.leaveOut(3);
  ledger.give(4, "b");
  ledger.finish(2);

  expect(ledger.lookUp(1)).toEqual({ fault: "seq 1 comes after 2, out of order" });
  expect(ledger.lookUp(2)).toMatchObject({ connector: "b" });
  expect(ledger.lookUp(3)).toEqual({ fault: "it was not given seq 3" });
  expect(ledger.lookUp(4)).toMatchObject({ connector: "b" });
});
