import { deflateSync } from "node:zlib";
import fc from "fast-check";
import { expect, test } from "vitest";
import { inflatedText } from "../../src/net/inflate.js";
import { MAX_MESSAGE_BYTES } from "../../src/support/limits.js";
import { jsonText, SEEDED } from "../json/arbitraries.js";

test("gives the same text for plain bytes and for any zlib setting", () => {
  const settings = fc.record({ level: fc.nat(9), windowBits: fc.integer({ min: 9, max: 15 }) });
  const property = fc.property(jsonText, settings, (text, options) => {
    const bytes = Buffer.from(text);
    expect(inflatedText(bytes)).toBe(String(bytes));
    expect(inflatedText(deflateSync(bytes, options))).toBe(String(bytes));
  });
  fc.assert(property, SEEDED);
});

test("gives a cut or altered stream back as it came, never a part of its text", () => {
  const property = fc.property(fc.json(), fc.nat(), fc.nat(7), (text, place, bit) => {
    const altered = deflateSync(text);
    const cut = deflateSync(text).subarray(0, place % altered.length);
    altered[place % altered.length] ^= 1 << bit;
    expect(inflatedText(cut)).toBe(String(cut));
    expect([text, String(altered)]).toContain(inflatedText(altered));
  });
  fc.assert(property, SEEDED);
});

test("inflates 4 MiB, and not a byte more", () => {
  expect(inflatedText(deflateSync(Buffer.alloc(MAX_MESSAGE_BYTES))).length).toBe(MAX_MESSAGE_BYTES);
  expect(() => inflatedText(deflateSync(Buffer.alloc(MAX_MESSAGE_BYTES + 1)))).toThrow("limit of 4 MiB");
});
