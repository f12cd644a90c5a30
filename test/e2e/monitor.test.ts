import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { DingTalkSimulator } from "../../src/simulators/dingtalk/index.js";
import { DouyinSimulator } from "../../src/simulators/douyin/index.js";
import { Site, simulate, until } from "./harness.js";

async function monitored() {
  const ding = await simulate(new DingTalkSimulator());
  const douyin = await simulate(new DouyinSimulator());
  const connectors = {
    office: ding.settings(),
    game: { ...douyin.settings(), pollSeconds: 0.5 },
    off: { platform: "kook", enabled: false },
  };
  const site = new Site().configure(connectors, { monitor: { port: 0 } });
  const daemon = await site.start();
  const [, address] = await daemon.logged(/monitoring on ([\d.:]+)/);
  douyin.pushUrl = await daemon.pushUrl("/game");
  await site.ready();

  const get = async (path: string) => {
    const response = await fetch(`http://${address}${path}`);
    return [response.status, await response.text()] as const;
  };
  const metrics = async () => {
    const samples = (await get("/metrics"))[1].matchAll(/^streamd_(\S+) (\S+)$/gm);
    return Object.fromEntries([...samples].map(([, series, value]) => [series.replaceAll('"', ""), Number(value)]));
  };
  return { ding, douyin, site, daemon, get, metrics };
}

test("a connector that is down fails readiness and status but not health, until it is back", async () => {
  const { ding, site, get, metrics } = await monitored();
  expect(await get("/readyz")).toEqual([200, "2 of 2 connectors live\n"]);
  expect((await site.run(["status"])).code).toBe(0);

  ding.script(DingTalkSimulator.paths.gateway, { status: 503 }, Infinity);
  ding.cut();
  await expect.poll(() => get("/readyz")).toEqual([503, "1 of 2 connectors live; office backoff\n"]);
  expect(await get("/healthz")).toEqual([200, "ok\n"]);
  expect(await metrics()).toMatchObject({ "connector_state{connector=office,state=live}": 0 });
  const status = await site.run(["status"]);
  expect([status.code, status.stdout]).toEqual([
    1,
    expect.stringMatching(/^office +dingtalk +(backoff|connecting) .* ago: /m),
  ]);

  ding.unscript(DingTalkSimulator.paths.gateway);
  await expect.poll(metrics, { timeout: 40_000 }).toMatchObject({
    "connector_state{connector=office,state=live}": 1,
    "reconnects_total{connector=office}": 1,
    "gaps_total{connector=office}": 1,
  });
  expect((await get("/readyz"))[0]).toBe(200);
});

test("the metrics count what happened, from zero", async () => {
  const { ding, douyin, site, daemon, metrics } = await monitored();
  expect(await metrics()).toMatchObject({
    "events_total{connector=game,type=gift}": 0,
    "refused_pushes_total{connector=game,status=401}": 0,
    "connector_state{connector=off,state=stopped}": 1,
  });
  const control = await site.control();
  await control.ask("subscribe", { consumer: "慢" });

  const { seq, id } = await daemon.event(ding.message("你好"));
  ding.message("你好", { id });
  await control.ask("reply", { seq, text: "收到" });
  await control.send("call", { connector: "office", action: "send", params: {} });
  await until(() => douyin.tasks().length === 3);
  await douyin.gift({}, { fail: true });
  await douyin.comment("forged", { secret: "not-the-secret" });

  await expect.poll(metrics).toMatchObject({
    "events_total{connector=office,type=message}": 1,
    "events_total{connector=game,type=gift}": 1,
    "duplicates_total{connector=office}": 1,
    "recovered_gifts_total{connector=game}": 1,
    "refused_pushes_total{connector=game,status=401}": 1,
    "actions_total{connector=office,action=reply,result=ok}": 1,
    "actions_total{connector=office,action=send,result=invalid}": 1,
    "consumer_lag{consumer=慢}": 2,
    "consumer_attached{consumer=慢}": 1,
    commit_seconds_count: expect.toSatisfy((count) => count >= 2),
    journal_bytes: expect.toSatisfy((bytes) => bytes > 0),
    journal_writable: 1,
  });
  const age = async () => (await metrics())["last_event_age_seconds{connector=office}"];
  const first = await age();
  await expect.poll(age).toBeGreaterThan(first);
});

test("the push port serves no monitoring, and the monitor's takes no pushes", async () => {
  const { daemon, get } = await monitored();
  expect((await fetch(await daemon.pushUrl("/metrics"))).status).toBe(404);
  expect((await get("/game"))[0]).toBe(404);
});

test("docs/monitoring.md lists every metric, and names no other", async () => {
  const { get } = await monitored();
  const namesIn = (text: string, pattern: RegExp) => new Set([...text.matchAll(pattern)].map(([, name]) => name));
  const served = namesIn((await get("/metrics"))[1], /^# TYPE (streamd_\w+)/gm);
  const docs = readFileSync(new URL("../../docs/monitoring.md", import.meta.url), "utf8");
  expect(namesIn(docs, /^\| `(streamd_\w+)`/gm)).toEqual(served);
  expect(namesIn(docs, /\b(streamd_\w+?)(_bucket)?\b/g)).toEqual(served);
});
