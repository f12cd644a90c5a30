import { once } from "node:events";
import { expect, test } from "vitest";
import { DingTalkSimulator } from "../../src/simulators/dingtalk/index.js";
import { range } from "../journal/entries.js";
import { Site, simulate, until } from "./harness.js";

async function office(more = {}) {
  const dingtalk = await simulate(new DingTalkSimulator());
  const site = new Site().configure({ office: dingtalk.settings() }, more);
  const daemon = await site.start();
  await site.ready();
  /** Resolves with their ids once all are acknowledged. */
  const say = async (count: number, text = "你好") => {
    const ids = range(count).map(() => dingtalk.message(text));
    await until(() => dingtalk.unacknowledged === 0);
    return ids;
  };
  return { site, daemon, say };
}

test("events.sock gives stdout's bytes from the moment of connection, even to a half-closed client", async () => {
  const { site, daemon, say } = await office();
  await say(1);
  const listener = await site.listener();
  listener.socket.end("ignored\n");
  const [, last] = await say(2, "一\u2028二\r\n三");
  await Promise.all([daemon.event(last), listener.event(last)]);
  expect(listener.lines).toEqual(daemon.lines.slice(1));
  expect(listener.events[0].text).toBe("一\u2028二\r\n三");
});

test("stalled readers delay no ack and no other reader, and then get everything in order", async () => {
  const { site, daemon, say } = await office();
  const [stalled, live] = [await site.listener(), await site.listener()];
  daemon.child.stdout.pause();
  stalled.socket.pause();
  const ids = await say(3000, "长".repeat(500));
  await live.event(ids.at(-1));
  daemon.child.stdout.resume();
  stalled.socket.resume();
  await Promise.all([daemon.event(ids.at(-1)), stalled.event(ids.at(-1))]);
  expect([daemon.ids, stalled.ids, live.ids]).toEqual([ids, ids, ids]);
});

test.each([
  ["SIGTERM", true],
  ["SIGKILL", false],
] as const)("after %s with stdout stalled, the next run prints the rest", async (signal, exactly) => {
  const { site, daemon, say } = await office();
  daemon.child.stdout.pause();
  const ids = await say(1500);
  daemon.child.kill(signal);
  await once(daemon.child, "exit");
  daemon.child.stdout.resume();
  await daemon.exited;
  expect(daemon.ids.length).toBeLessThan(ids.length);

  const next = await site.start();
  await next.event(ids.at(-1));
  const printed = [...daemon.ids, ...next.ids];
  expect(exactly ? printed : [...new Set(printed)]).toEqual(ids);
});

test("a closed stdout stops the daemon with 0, and the line that it could not write comes next time", async () => {
  const { site, daemon, say } = await office();
  daemon.child.stdout.destroy();
  const [id] = await say(1);
  expect(await daemon.exited).toBe(0);
  expect(await (await site.start()).event(id)).toMatchObject({ seq: 1 });
});

test("a reader that retention overtook gets one gap line, whatever its filter, and then the rest", async () => {
  const { site, say } = await office({ stdout: false, journal: { maxMegabytes: 1 } });
  const away = await site.control();
  await away.ask("subscribe", { consumer: "slow" });
  away.socket.destroy();
  const ids = await say(2500, "长".repeat(500));

  const back = await site.control();
  await until(async () => (await back.ask("status")).journal.bytes <= 2 ** 20);
  await back.ask("subscribe", { consumer: "slow", types: ["message"] });
  await back.event(ids.at(-1));
  const [gap] = back.all;
  expect(gap).toMatchObject({ type: "system", topic: "gap", data: { from: 1, to: gap.seq } });
  const accountedFor = back.all.flatMap(({ seq, data, topic }) =>
    topic === "gap" ? range(seq - data.from + 1, data.from) : seq,
  );
  expect(accountedFor).toEqual(range(2500));
});
