import fc from "fast-check";
import { expect, test } from "vitest";
import { pageAfter, readPage, recoveredEvents, START } from "../../../src/platforms/douyin/fail-data.js";
import { digest } from "../../../src/support/secrets.js";
import { nested } from "../bench.js";

test("one page holds both the last four entries read and the one after them, in a list of any size", () => {
  const strays = Array.from({ length: 100_000 }, (_, index) => index + 1).filter((count) => {
    const { number, size } = pageAfter({ count, tail: [] });
    return size > 100 || (number - 1) * size > Math.max(0, count - 4) || number * size <= count;
  });
  expect(strays).toEqual([]);
});

test("no entry that stays listed is skipped, however the list grows and expires between any two requests", () => {
  const changes = fc.array(fc.record({ added: fc.nat(150), expired: fc.nat(150) }), { maxLength: 12 });
  const property = fc.property(changes, (steps) => {
    const [list, read] = [[] as string[], new Set<string>()];
    let [cursor, look, serial] = [START, undefined, 0];
    const request = () => {
      const page = look ?? pageAfter(cursor);
      const payloads = list.slice((page.number - 1) * page.size, page.number * page.size);
      const reading = readPage(cursor, page, { total: list.length, payloads });
      look = reading.kind === "moved" ? reading.look : undefined;
      if (reading.kind === "moved") return true;
      for (const payload of reading.payloads) read.add(payload);
      cursor = reading.cursor;
      return reading.more;
    };
    for (const { added, expired } of steps) {
      list.splice(0, expired);
      for (let i = 0; i < added; i++) list.push(`p${++serial}`);
      request();
    }
    for (let requests = 0; request(); requests++) expect(requests).toBeLessThan(50);
    expect(list.filter((payload) => !read.has(payload))).toEqual([]);
  });
  fc.assert(property, { seed: 1, numRuns: 100 });
});

test("a copy of the last entry read that expiry moves into its place hides nothing", () => {
  const reading = readPage({ count: 2, tail: ["a", "b"].map(digest) }, pageAfter(START), {
    total: 2,
    payloads: ["c", "b"],
  });
  expect(reading).toMatchObject({ payloads: ["c", "b"] });
});

test("a total that promises more than the pages hold does not keep the paging going", () => {
  const reading = readPage({ count: 1, tail: [digest("a")] }, pageAfter(START), { total: 9, payloads: ["a"] });
  expect(reading).toMatchObject({ payloads: [], more: false });
});

test("an entry that cannot be read blocks nothing, and has the same id when it is read again", () => {
  const recover = () => recoveredEvents("r1", "live_gift", ["{cut", nested(201), '[{"msg_id":"g1"}]']);
  expect(recover().map(({ topic }) => topic)).toEqual(["unparsed", "unparsed", "live_gift"]);
  expect(new Set([...recover(), ...recover()].map(({ id }) => id)).size).toBe(3);
});
