// JSON text as a platform might write it, rather than as `JSON.stringify` would, and ways to spoil it.
import fc from "fast-check";

export const SEEDED = { seed: 20_261_221, numRuns: 300 };

const AWKWARD = [...'"\\{}[],: \n\r\t\0\u0085\u2028\u2029\ufeff好🎤a1e', "\ud800", "\udc00", "\\u", ",1e9", '\\"'];
export const awkwardText = fc.string({ unit: fc.constantFrom(...AWKWARD), maxLength: 8 });

const space = fc.constantFrom("", "", "", " ", "\n", "\r\n", "\t");
const padded = (text: fc.Arbitrary<string>) => fc.tuple(space, text, space).map((parts) => parts.join(""));

/** Lone surrogates stand raw or escaped: the JSON inside a DingTalk string can hold them raw. */
const stringText = fc.tuple(awkwardText, fc.boolean()).map(([text, raw]) => {
  const json = JSON.stringify(text);
  return raw ? json.replace(/\\u(d[8c]00)/g, (_, hex) => String.fromCharCode(Number.parseInt(hex, 16))) : json;
});

export const numberText = fc.oneof(
  fc.stringMatching(/^-?(0|[1-9]\d{0,3})(\.\d{1,3})?([eE][+-]?\d{1,3})?$/),
  fc.stringMatching(/^-?[1-9]\d{14,22}$/),
  fc.stringMatching(/^\d\.\d{14,22}$/),
);

const keyText = fc.oneof(stringText, fc.constantFrom('"a"', '"\\u0061"', '"__proto__"', '"toJSON"', '"digits"'));

const texts = fc.letrec<Record<"value" | "array" | "object", string>>((tie) => ({
  value: padded(
    fc.oneof(
      { maxDepth: 3 },
      fc.constantFrom("null", "true", "false"),
      numberText,
      stringText,
      tie("array"),
      tie("object"),
    ),
  ),
  array: fc.array(tie("value"), { maxLength: 4 }).map((items) => `[${items}]`),
  object: fc
    .array(fc.tuple(padded(keyText), tie("value")), { maxLength: 4 })
    .map((members) => `{${members.map((member) => member.join(":"))}}`),
}));
export const { value: jsonText, array: arrayText, object: objectText } = texts;

/** An object with the fields that a reader looks for, each as expected, of any other type, or absent. */
export function shaped(fields: Record<string, fc.Arbitrary<string> | string>): fc.Arbitrary<string> {
  const members = Object.entries(fields).map(([key, usual]) =>
    fc
      .oneof(
        { weight: 6, arbitrary: typeof usual === "string" ? fc.constant(usual) : usual },
        { weight: 1, arbitrary: jsonText },
        { weight: 1, arbitrary: fc.constant("") },
      )
      .map((value) => value && `"${key}":${value}`),
  );
  return fc.tuple(...members).map((present) => `{${present.filter(Boolean)}}`);
}

/** The bytes of `text`: whole, with some of them replaced, or any others. */
export function bytesAround(text: fc.Arbitrary<string>): fc.Arbitrary<Buffer> {
  const whole = text.map((one) => Buffer.from(one));
  const spoiled = fc
    .tuple(whole, fc.nat(), fc.nat(5), fc.uint8Array({ maxLength: 3 }))
    .map(([bytes, at, cut, put]) =>
      Buffer.concat([bytes.subarray(0, at % bytes.length), put, bytes.subarray((at % bytes.length) + cut)]),
    );
  return fc.oneof(whole, whole, whole, spoiled, fc.uint8Array().map(Buffer.from));
}

/** Each number in valid JSON text, as it is written. */
export function numbersIn(text: string): string[] {
  return text.replace(/"(?:[^"\\]|\\.)*"/gs, '""').match(/-?\d[\d.eE+-]*/g) ?? [];
}

export const nested = (depth: number) => "[".repeat(depth) + "]".repeat(depth);
