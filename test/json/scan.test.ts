import fc from "fast-check";
import { expect, test } from "vitest";
import {
  hasMoreValuesThan,
  memberOf,
  nestsTooDeep,
  partsOf,
  replaceNumbers,
  withoutMember,
} from "../../src/json/scan.js";
import { arrayText, awkwardText, jsonText, nested, numbersIn, objectText, SEEDED } from "./arbitraries.js";

test("partsOf gives the text of each element", () => {
  const property = fc.property(arrayText, (text) => {
    const parts = partsOf(text);
    expect(parts.map((part) => JSON.parse(part))).toEqual(JSON.parse(text));
    expect(parts.flatMap(numbersIn)).toEqual(numbersIn(text));
  });
  fc.assert(property, SEEDED);
});

test("memberOf and withoutMember agree with JSON.parse, on repeated and escaped keys too", () => {
  const property = fc.property(objectText, (text) => {
    const members = Object.entries(JSON.parse(text));
    expect(memberOf(text, "absent")).toBeUndefined();
    for (const [key, value] of members) {
      expect(JSON.parse(memberOf(text, key))).toEqual(value);
      expect(Object.entries(JSON.parse(withoutMember(text, key)))).toEqual(members.filter(([other]) => other !== key));
    }
  });
  fc.assert(property, SEEDED);
});

test("replaceNumbers meets every number, and no digits inside a string", () => {
  const property = fc.property(jsonText, (text) => {
    const met = [];
    expect(replaceNumbers(text, (digits) => void met.push(digits))).toBe(text);
    expect(met).toEqual(numbersIn(text));
    expect(JSON.parse(replaceNumbers(text, () => "7"))).toEqual(
      JSON.parse(text, (_, value) => (typeof value === "number" ? 7 : value)),
    );
  });
  fc.assert(property, SEEDED);
});

test("nesting may be 200 deep, whatever brackets the strings hold", () => {
  const property = fc.property(awkwardText, fc.integer({ min: 197, max: 203 }), (text, depth) => {
    const string = JSON.stringify(text.repeat(50));
    expect(nestsTooDeep(`[${string},${nested(depth - 1)},${string},${nested(depth - 1)}]`)).toBe(depth > 200);
  });
  fc.assert(property, SEEDED);
});

test("values are counted outside strings only", () => {
  expect(hasMoreValuesThan(4, "[1,2,3,4]")).toBe(false);
  expect(hasMoreValuesThan(4, "[1,2,3,4,5]")).toBe(true);
  expect(hasMoreValuesThan(4, '["1,2,\\",[[[3,4,5"]')).toBe(false);
});
