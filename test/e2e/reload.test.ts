import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { DingTalkSimulator } from "../../src/simulators/dingtalk/index.js";
import { DouyinSimulator } from "../../src/simulators/douyin/index.js";
import { KookSimulator } from "../../src/simulators/kook/index.js";
import { Site, simulate, until } from "./harness.js";

const handshakes = (simulator) => simulator.calls.filter(({ headers }) => headers.upgrade).length;

async function running() {
  const ding = await simulate(new DingTalkSimulator());
  const kook = await simulate(new KookSimulator());
  const connectors = { office: ding.settings(), guild: kook.settings() };
  const site = new Site().configure(connectors);
  const daemon = await site.start();
  await site.ready();
  return { ding, kook, connectors, site, daemon };
}

test("only the connector that changed restarts, and it misses nothing", async () => {
  const { ding, kook, connectors, site, daemon } = await running();
  site.configure({ ...connectors, guild: { ...connectors.guild, compress: false } });
  const before = kook.message("before");

  const { code, stdout } = await site.run(["reload"]);
  expect([code, JSON.parse(stdout)]).toEqual([0, { added: [], changed: ["guild"], removed: [], needsRestart: [] }]);
  const after = kook.message("after");
  await daemon.event(after);

  expect(daemon.ids).toEqual([before, after]);
  await expect.poll(() => [handshakes(ding), handshakes(kook)]).toEqual([1, 2]);
});

test("SIGHUP removes one connector and adds another, opening the push port for it", async () => {
  const { ding, kook, connectors, site, daemon } = await running();
  const douyin = await simulate(new DouyinSimulator());
  site.configure({ office: connectors.office, game: douyin.settings() });
  daemon.child.kill("SIGHUP");
  await daemon.logged(/the config was reloaded: added game; removed guild/);

  douyin.pushUrl = await daemon.pushUrl("/game");
  await until(() => douyin.tasks().includes("live_gift"));
  expect((await douyin.gift()).outcome).toBe("acknowledged");
  await expect.poll(() => kook.connected).toBe(false);
  expect(handshakes(ding)).toBe(1);
});

test("a bad file changes nothing, and each fault is a line", async () => {
  const { ding, kook, site, daemon } = await running();
  site.configure({ office: { ...ding.settings(), connections: "two" } }, { htp: {} });

  const { code, stderr } = await site.run(["reload"]);
  expect(stderr.trim().split("\n")).toEqual([
    expect.stringMatching(/line 1, column \d+: htp is not a setting/),
    expect.stringMatching(/line 1, column \d+: connectors.office.connections must be a number/),
  ]);
  expect(code).toBe(78);

  writeFileSync(site.configFile, "{ broken");
  daemon.child.kill("SIGHUP");
  await daemon.logged(/the config was not reloaded: .*line 1, column 3/);
  await Promise.all([daemon.event(ding.message("still here")), daemon.event(kook.message("still here"))]);
  expect([handshakes(ding), handshakes(kook)]).toEqual([1, 1]);
});

test("a push port that is in use fails the reload whole", async () => {
  const { ding, site } = await running();
  const douyin = await simulate(new DouyinSimulator());
  site.configure({ game: douyin.settings() }, { http: { port: Number(new URL(ding.url).port) } });
  const control = await site.control();
  expect((await control.send("reload")).error.message).toMatch(/already in use; change http.port/);
  expect((await control.ask("status")).connectors.map(({ name }) => name)).toEqual(["office", "guild"]);

  site.configure({ game: douyin.settings() });
  expect(await control.ask("reload")).toMatchObject({ added: ["game"], needsRestart: [] });
});

test("a setting that needs a restart is named for as long as it differs; the others apply at once", async () => {
  const { connectors, site, daemon } = await running();
  const live = { log: { level: "warn" }, journal: { maxAgeHours: 1 } };
  site.configure(connectors, { ...live, dataDir: "elsewhere", monitor: { port: 0 } });
  expect((await site.run(["reload"])).stderr).toContain("for the change to dataDir, runtimeDir, monitor.port\n");
  const control = await site.control();
  expect((await control.ask("reload")).needsRestart).toEqual(["dataDir", "runtimeDir", "monitor.port"]);

  site.configure(connectors, live);
  expect((await control.ask("reload")).needsRestart).toEqual([]);
  await daemon.stop();
  expect(daemon.stderr).toContain("a restart is needed");
  expect(daemon.stderr).not.toContain("was reloaded");
});

test("a secret that was mended in its file is taken up at once", async () => {
  const ding = await simulate(new DingTalkSimulator());
  const site = new Site().configure({ office: { ...ding.settings(), clientSecret: "${file:secret}" } });
  writeFileSync(join(site.folder, "secret"), "the-old-secret");
  const daemon = await site.start();
  await daemon.logged(/check clientId and clientSecret/);

  writeFileSync(join(site.folder, "secret"), ding.settings().clientSecret);
  daemon.child.kill("SIGHUP");
  await site.ready();
  expect(await daemon.event(ding.message("你好"))).toMatchObject({ text: "你好" });
});
