import { PassThrough } from "node:stream";
import { afterEach, expect, test, vi } from "vitest";
import { createLog, throttled } from "../../src/support/log.js";
import { conceal } from "../../src/support/secrets.js";

afterEach(() => void vi.useRealTimers().unstubAllEnvs());

function logTo(properties = {}) {
  const stream = Object.assign(new PassThrough({ encoding: "utf8" }), properties);
  return { stream, log: createLog("info", stream) };
}

test("off a terminal each message is one line of JSON, without its secrets", () => {
  const { stream, log } = logTo();
  conceal("hunter2secret");
  log.debug("below the level");
  log.child({ connector: "office" }).warn("refused %s\nhunter2secret");
  expect(JSON.parse(stream.read())).toEqual({
    level: "warn",
    time: expect.stringMatching(/^\d{4}-.*Z$/),
    connector: "office",
    msg: "refused %s\n[secret]",
  });
});

test("on a terminal it is a line for people, which a platform's words cannot take over", () => {
  vi.stubEnv("FORCE_COLOR", "0");
  const { stream, log } = logTo({ isTTY: true });
  log.child({ connector: "office" }).info("你好\x1b[2J\nfake\u202e");
  expect(stream.read()).toMatch(/^\d\d:\d\d:\d\d info {2}office: 你好\\u001b\[2J\\nfake\\u202e\n$/);
});

test("lines that nobody reads are dropped, and counted once someone does", async () => {
  const { stream, log } = logTo();
  for (let line = 0; line < 2000; line++) log.info("x".repeat(1000));
  expect(stream.writableLength).toBeLessThan(1_100_000);

  let text = "";
  stream.on("data", (chunk) => {
    text += chunk;
  });
  const [, dropped] = await vi.waitUntil(() => /(\d+) log lines were dropped/.exec(text), 20_000);
  expect(text.match(/x"/g).length + Number(dropped)).toBe(2000);
});

test("a message that repeats is written once a minute, with a count", () => {
  vi.useFakeTimers();
  const lines: string[] = [];
  const write = throttled((line) => lines.push(line));
  for (const message of ["refused", "refused", "other", "refused"]) write(message);
  vi.advanceTimersByTime(60_000);
  write("refused");
  expect(lines).toEqual(["refused", "other", "refused (and 2 more like it)"]);
});
