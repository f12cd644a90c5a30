import { describe, expect, test } from "vitest";
import { loadConfig } from "../../src/config/load.js";
import { faultsOf, GAME, OFFICE, parse } from "./samples.js";

describe("defaults", () => {
  test("fill in all that is left out", () => {
    expect(parse({ connectors: { office: OFFICE, game: GAME } })).toMatchObject({
      dataDir: "/srv/bot/data",
      runtimeDir: "/srv/bot/data",
      stdout: true,
      log: { level: "info" },
      http: { host: "127.0.0.1", port: 8080 },
      monitor: { host: "127.0.0.1" },
      journal: { maxAgeHours: 72, maxMegabytes: 1024 },
      connectors: [
        { name: "office", enabled: true, path: undefined, settings: { subscribe: ["messages", "cards", "events"] } },
        { name: "game", path: "/game", settings: { rooms: [], pollSeconds: 15 } },
      ],
    });
  });

  test("systemd's folders are used unless the file names its own", () => {
    const env = { STATE_DIRECTORY: "/var/lib/streamd:/var/lib/other", RUNTIME_DIRECTORY: "/run/streamd" };
    expect(parse({ connectors: {} }, env)).toMatchObject({ dataDir: "/var/lib/streamd", runtimeDir: "/run/streamd" });
    expect(parse({ dataDir: "../d", connectors: {} }, env).dataDir).toBe("/srv/d");
  });

  test("null stands for the default", () => {
    expect(parse({ log: { level: null }, monitor: null, connectors: {} }).log.level).toBe("info");
  });

  test("a disabled connector needs no secret and holds no path", () => {
    const off = { platform: "douyin", enabled: false, appSecret: "${NOT_SET}", path: "/game" };
    expect(parse({ connectors: { off, game: GAME } }).connectors[0]).toMatchObject({ enabled: false, path: undefined });
  });
});

describe("faults", () => {
  test("come all at once, in the order of the file, each with its place", () => {
    const text = `{
  "htp": {},
  "connectors": {
    "office": { "platform": "dingtalk", "clientID": "a", "clientSecret": "" },
    "guild": { "platform": "cook" }
  }
}`;
    expect(faultsOf(() => parse(text))).toEqual([
      'line 2, column 3: htp is not a setting; did you mean "http"?',
      expect.stringMatching(/^line 4, column 15: connectors.office.clientId is missing/),
      'line 4, column 41: connectors.office.clientID is not a setting; did you mean "clientId"?',
      "line 4, column 74: connectors.office.clientSecret must not be empty",
      'line 5, column 28: connectors.guild.platform is not a known platform; did you mean "kook"?',
    ]);
  });

  test.each([
    [{ connectors: [] }, /connectors must be an object/],
    [{ connectors: { Office: OFFICE } }, /connectors.Office must be named with a-z/],
    [{ connectors: { office: "dingtalk" } }, /connectors.office must be an object/],
    [{ "http.port": 1 }, /write it as nested objects/],
    [{ http: 8080 }, /http must be an object, with host, port/],
    [{ http: { port: 70_000 } }, /http.port must be a number from 0 to 65535/],
    [{ http: { port: 80.5 } }, /http.port must be a whole number/],
    [{ stdout: "maybe" }, /stdout must be true or false/],
    [{ dataDir: "~/data" }, /dataDir must start with \$\{HOME\}/],
    [{ dataDir: "d".repeat(120) }, /socket path .* is too long, .* set runtimeDir/],
    [{ monitor: { port: 8080 }, connectors: { game: GAME } }, /monitor.port must differ from http.port/],
    [{ connectors: { a: GAME, b: { ...GAME, path: "/a/" } } }, /connectors.b.path is \/a, where a takes pushes too/],
    [{ connectors: { a: { ...OFFICE, apiUrl: "https://example.com/v1" } } }, /apiUrl must be an origin/],
    [{ connectors: { a: { platform: "kook", token: "t", mode: "webhook" } } }, /verifyToken is missing/],
    [{ constructor: {} }, /constructor is not a setting/],
  ])("%j", (config, cause) => {
    expect(faultsOf(() => parse({ connectors: {}, ...config }))).toEqual([expect.stringMatching(cause)]);
  });

  test.each([
    '{"connectors": {"a": {"platform": "kook", "token": hunter2secret}}}',
    '{"connectors": {"a": {"platform": "kook", "token": "hunter2secret}}}',
    '{"connectors": {"a": {"platform": "kook", "token": "Bot hunter2secret"}}}',
    '{"connectors": {"a": {"platform": "kook", "token": ["hunter2secret"]}}}',
    '{"connectors": {"a": {"platform": "kook", "token": "${hunter2secret!}"}}}',
  ])("never quote a secret: %s", (text) => {
    expect(faultsOf(() => parse(text))).toEqual([expect.not.stringContaining("hunter2")]);
  });

  test("a file that is not there is named", () => {
    expect(faultsOf(() => loadConfig(undefined, { STREAMD_CONFIG: "/no/such.json" }))).toEqual([
      "cannot read /no/such.json: it does not exist",
    ]);
  });
});
