import { expect, test } from "vitest";
import { arrivalOf } from "../../src/cluster/reading/arrivals.js";
import { MAX_VALUES } from "../../src/json/read.js";
import { MAX_NESTING } from "../../src/support/limits.js";

const TIME = "2026-01-01T00:00:00.000Z";
const nested = (levels: number) => "[".repeat(levels) + "]".repeat(levels);
const line = (seq: number, data: string, kind = '"type":"notice","topic":"x"') =>
  `{"seq":${seq},"connector":"c","platform":"kook",${kind},"id":"1","time":"${TIME}","received":"${TIME}","data":${data}}`;
const arrived = (body: string) => arrivalOf({ seq: 9, subject: "streamd.events.c.notice", body: Buffer.from(body) });

test.each([
  ["is nested to the limit", nested(MAX_NESTING)],
  ["has as many values as may be", `[${"0,".repeat(MAX_VALUES - 1)}0]`],
])("an event whose payload %s arrives whole", (_, data) => {
  expect(String(arrived(line(1, data)).line)).toBe(`${line(9, data)}\n`);
});

test("a system event keeps a deep payload and its digits, while its seqs are moved", () => {
  const kind = '"type":"system","topic":"answered"';
  const body = `"body":${nested(MAX_NESTING)},"id":7400000000000000123`;
  expect(String(arrived(line(1, `{${body},"seq":4}`, kind)).line)).toBe(
    `${line(9, `{${body},"journal":{"seq":4}}`, kind)}\n`,
  );
});

test.each([
  ["cut short", line(1, "{}").slice(0, -1)],
  ["two lines", line(1, "{\n}")],
  ["no event", '{"hello":1}'],
  ["deeper than any that is stored", line(1, nested(100_000), '"type":"system","topic":"gap"')],
])("a message that is %s is a gap", (_, body) => {
  expect(JSON.parse(String(arrived(body).line))).toMatchObject({ seq: 9, topic: "gap", data: { from: 9, to: 9 } });
});
