import { existsSync, readFileSync, statSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { configSchema } from "../../src/config/schema.js";
import { DingTalkSimulator } from "../../src/simulators/dingtalk/index.js";
import { DouyinSimulator } from "../../src/simulators/douyin/index.js";
import { KookSimulator } from "../../src/simulators/kook/index.js";
import { Site, simulate } from "./harness.js";

test("init writes a private file, whose blanks check names until they are filled in", async () => {
  const site = new Site();
  expect(await site.run(["init", "DingTalk", "kook,dingtalk"])).toMatchObject({ code: 0, stdout: "" });
  expect(statSync(site.configFile).mode & 0o777).toBe(0o600);

  const blank = await site.run(["check"]);
  expect(blank.code).toBe(78);
  expect(blank.stderr.match(/connectors\.\S+ must not be empty/g)).toEqual([
    "connectors.dingtalk.clientId must not be empty",
    "connectors.dingtalk.clientSecret must not be empty",
    "connectors.kook.token must not be empty",
  ]);
});

test("with no platform named it writes them all to ./streamd.json, valid once filled in", async () => {
  const site = new Site();
  await site.run(["init"], { env: { STREAMD_CONFIG: undefined } });
  writeFileSync(site.configFile, readFileSync(site.configFile, "utf8").replaceAll('""', '"1400000000"'));
  const { code, stdout } = await site.run(["check"]);
  expect(stdout).toContain("connectors: dingtalk, kook, douyin, douyin-group, tencent");
  expect(code).toBe(0);
});

test("init makes the folder, and writes neither over a file nor through a link", async () => {
  const site = new Site();
  const file = join(site.folder, "etc/config.json");
  expect((await site.run(["init", "kook", "--config", file])).code).toBe(0);
  const first = readFileSync(file, "utf8");

  const again = await site.run(["init", "douyin", "--config", file]);
  expect(again).toMatchObject({ code: 1, stderr: expect.stringContaining("a file of that name exists") });
  expect(readFileSync(file, "utf8")).toBe(first);

  symlinkSync(join(site.folder, "elsewhere"), site.configFile);
  expect((await site.run(["init"])).code).toBe(1);
  expect(existsSync(join(site.folder, "elsewhere"))).toBe(false);
});

test("an unknown platform is wrong usage, and nothing is written", async () => {
  const site = new Site();
  const { code, stderr } = await site.run(["init", "kook", "dingtak"]);
  expect([code, stderr]).toEqual([2, 'streamd: "dingtak" is not a known platform; did you mean "dingtalk"?\n']);
  expect(existsSync(site.configFile)).toBe(false);
});

test("schema prints the JSON Schema", async () => {
  expect(JSON.parse((await new Site().run(["schema"])).stdout)).toEqual(configSchema());
});

test("check --connect gives a verdict on each connector, takes no events and leaves no files", async () => {
  const ding = await simulate(new DingTalkSimulator());
  const kook = await simulate(new KookSimulator());
  const douyin = await simulate(new DouyinSimulator());
  const good = { office: ding.settings(), guild: kook.settings(), game: douyin.settings() };
  const site = new Site().configure({
    ...good,
    fans: douyin.groupSettings(),
    off: { platform: "kook", enabled: false },
  });

  expect((await site.run(["check"])).code).toBe(0);
  expect([...ding.calls, ...kook.calls, ...douyin.calls]).toEqual([]);

  const tried = await site.run(["check", "--connect"]);
  expect(tried.stdout.split("\n").slice(1)).toEqual([
    "office: the credentials work",
    "guild: the credentials work",
    "game: the credentials work",
    expect.stringMatching(/^fans: not tried/),
    "off: disabled",
  ]);
  expect(tried.code).toBe(0);

  site.configure({ ...good, office: { ...good.office, clientSecret: "not-the-secret" } });
  const refused = await site.run(["check", "--connect"]);
  expect(refused.stdout).toMatch(/^office: .*check clientId and clientSecret/m);
  expect(refused.code).toBe(1);

  expect([...ding.calls, ...kook.calls].filter(({ headers }) => headers.upgrade)).toEqual([]);
  expect(douyin.tasks()).toEqual([]);
  expect(existsSync(site.dataDir)).toBe(false);
});
