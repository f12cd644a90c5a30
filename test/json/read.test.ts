import fc from "fast-check";
import { expect, test } from "vitest";
import { asFields, asNumber, asText, asTime, isFields, MAX_VALUES, parseJson } from "../../src/json/read.js";
import { ExactNumber, toJson } from "../../src/json/write.js";
import { bytesAround, jsonText, nested, numberText, SEEDED } from "./arbitraries.js";

function plainly(text: string) {
  try {
    return JSON.stringify(JSON.parse(text));
  } catch {
    return undefined;
  }
}

test("reads what JSON.parse reads, as the same value, and nothing else", () => {
  const property = fc.property(fc.oneof(jsonText, bytesAround(jsonText).map(String)), (text) => {
    const value = parseJson(text);
    expect(value === undefined ? undefined : plainly(toJson(value))).toBe(plainly(text));
  });
  fc.assert(property, { ...SEEDED, numRuns: 1000 });
});

test("keeps every digit of an integer, wherever it stands", () => {
  const places = fc.constantFrom("#", "[#]", '{"a":#}', '["#",{"b":[1.5,#]}]', '{"__proto__":#}');
  const property = fc.property(fc.bigInt(-(10n ** 25n), 10n ** 25n), places, (integer, place) => {
    const text = place.replaceAll("#", String(integer));
    expect(toJson(parseJson(text))).toBe(text);
  });
  fc.assert(property, SEEDED);
});

test.each(["1e400", "1e-400", "0.12345678901234567890", "9007199254740993"])("keeps %s as it was written", (digits) => {
  expect(parseJson(`[${digits}]`)).toStrictEqual([new ExactNumber(digits)]);
});

test("takes __proto__ for a key like any other", () => {
  expect(isFields(parseJson('{"__proto__":1234567890123456789}'))).toBe(true);
  expect(asFields(parseJson('{"__proto__":{"id":"x"},"n":1234567890123456789}')).id).toBeUndefined();
});

test("refuses deep nesting, and leaves too many values unread", () => {
  expect(parseJson(nested(200))).toHaveLength(1);
  expect(() => parseJson(nested(201))).toThrow("limit of 200 levels");
  expect(parseJson(`[${Array(MAX_VALUES).fill(0)}]`)).toHaveLength(MAX_VALUES);
  expect(parseJson(`[${Array(MAX_VALUES + 1).fill(0)}]`)).toBeUndefined();
});

test("the readers of a field take anything, and give only what a line can hold", () => {
  const property = fc.property(fc.oneof(jsonText, numberText.map(JSON.stringify)), (text) => {
    const value = parseJson(text);
    expect(asText(value)).not.toBe("");
    expect(Number.isFinite(asNumber(value) ?? 0)).toBe(true);
    expect(new Date(asTime(value) ?? 0).toISOString()).toMatch(/^\d{4}-/);
  });
  fc.assert(property, SEEDED);
});

test.each([1_797_822_001, "1797822001", 1_797_822_001_000, " 1797822001000 "])("reads the time %j", (time) => {
  expect(asTime(time)).toBe(1_797_822_001_000);
});
