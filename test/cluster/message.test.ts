import fc from "fast-check";
import { expect, test } from "vitest";
import { toMessage } from "../../src/cluster/message.js";
import { Names } from "../../src/cluster/names.js";
import { toEntry } from "../../src/connector/line.js";

const names = new Names("streamd", "a");

function lineOf(topic: string, id: string, { seq = 1, connector = "office", text = "" } = {}) {
  const { rest } = toEntry({ connector, platform: "dingtalk" }, { type: "message", topic, id, text, data: "{}" }, seq);
  return Buffer.from(`{"seq":${seq},${rest}`);
}

const idOf = (...args: Parameters<typeof lineOf>) => toMessage(lineOf(...args), names, 1e9).id;

test("a message's id is safe in a header, and the same on every node, whatever topic and id hold", () => {
  const text = fc.string({ unit: fc.constantFrom("a", ",", '"', "\\", "\r\n", "\0", "好", "\ud800", ',"time":"') });
  const property = fc.property(text, text, (topic, id) => {
    expect(idOf(topic, id)).toMatch(/^[\w-]{22}$/);
    expect(idOf(topic, id, { seq: 99, text: "a copy" })).toBe(idOf(topic, id));
  });
  fc.assert(property, { seed: 8 });
});

test("different events have different ids", () => {
  const long = "x".repeat(100_000);
  const ids = [
    idOf("a:b", "c"),
    idOf("a", "b:c"),
    idOf("a", "b:c", { connector: "other" }),
    idOf("a", "\ud800"),
    idOf("a", "\ud801"),
    idOf("a", `${long}1`),
    idOf("a", `${long}2`),
  ];
  expect(new Set(ids).size).toBe(ids.length);
});

test("a line goes as it is up to the limit, and past it a small gap goes under the same id", () => {
  const line = lineOf("topic", "x".repeat(10_000), { seq: 42 });
  const whole = toMessage(line, names, line.length);
  const cut = toMessage(line, names, line.length - 1);

  expect(whole).toEqual({ subject: "streamd.events.office.message", id: cut.id, body: line });
  expect(cut.body.length).toBeLessThan(400);
  expect(JSON.parse(cut.body.toString())).toMatchObject({
    seq: 42,
    connector: "office",
    topic: "gap",
    data: { to: 42 },
  });
});

test.each([
  ["web-1.example.com", "web-1.example.com"],
  [".my host..*.>.", "my_host._._"],
  ["主机", "__"],
  ["", "_"],
])("the host name %j makes a valid subject", (host, node) => {
  expect(new Names("streamd", host)).toMatchObject({ node, rpc: `streamd.rpc.${node}` });
});
