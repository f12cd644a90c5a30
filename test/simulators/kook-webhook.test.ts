import { createDecipheriv } from "node:crypto";
import { inflateSync } from "node:zlib";
import { expect, test } from "vitest";
import { KookSimulator } from "../../src/simulators/kook/index.js";
import { receiver, started } from "./clients.js";

function decode(body: Buffer, key: string) {
  const outer = Buffer.from(JSON.parse(String(inflateSync(body))).encrypt, "base64");
  const decipher = createDecipheriv("aes-256-cbc", key.padEnd(32, "\0"), outer.subarray(0, 16));
  return JSON.parse(decipher.update(String(outer.subarray(16)), "base64", "utf8") + decipher.final("utf8"));
}

test("challenges the bot, compressed and encrypted", async () => {
  const { simulator } = await started(new KookSimulator({ webhook: { verifyToken: "v", encryptKey: "k" } }));
  const bot = await receiver(({ body }) => [200, JSON.stringify({ challenge: decode(body, "k").d.challenge })]);
  simulator.pushUrl = bot.url;
  await expect.poll(() => simulator.challenge()).toBe(true);
  expect(decode(bot.pushes[0].body, "k").d).toMatchObject({ channel_type: "WEBHOOK_CHALLENGE", verify_token: "v" });
  expect(simulator.settings()).toMatchObject({ mode: "webhook", verifyToken: "v", encryptKey: "k" });

  simulator.pushUrl = (await receiver(() => [200, '{"challenge":"other"}'])).url;
  expect(await simulator.challenge()).toBe(false);
});

test("wraps its sn, and resends under the same one", async () => {
  const { simulator, acknowledged } = await started(new KookSimulator({ webhook: { firstSn: 65_535, resendMs: 5 } }));
  const bot = await receiver(() => [bot.pushes.length === 1 ? 503 : 200]);
  simulator.pushUrl = `${bot.url}?compress=0`;
  const first = simulator.message("一");
  await expect.poll(() => acknowledged).toEqual([first]);
  const second = simulator.message("二");
  await expect.poll(() => acknowledged).toEqual([first, second]);
  const sns = bot.pushes.map(({ body }) => JSON.parse(String(body)).sn);
  expect([sns[0], sns[1], sns.at(-1)]).toEqual([65_535, 65_535, 1]);
});

test("gives up after five resends", async () => {
  const { simulator, acknowledged } = await started(new KookSimulator({ webhook: { resendMs: 1 } }));
  const bot = await receiver(() => [500]);
  simulator.pushUrl = bot.url;
  simulator.message("你好");
  await expect.poll(() => simulator.unacknowledged).toBe(0);
  expect([bot.pushes.length, acknowledged]).toEqual([6, []]);
});
