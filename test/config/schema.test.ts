// What is derived from the declarations, and kept in files, must say what they say.
import { readFileSync } from "node:fs";
import { Ajv } from "ajv";
import { describe, expect, test } from "vitest";
import { commonConnectorSettings, daemonSettings } from "../../src/config/declarations.js";
import { configSchema } from "../../src/config/schema.js";
import { settingsIn } from "../../src/connector/settings.js";
import { platforms } from "../../src/platforms/index.js";
import { faultsOf, GAME, OFFICE, parse } from "./samples.js";

const read = (path: string) => readFileSync(new URL(`../../${path}`, import.meta.url), "utf8");

test("the shipped schema is the generated one (npm run schema writes it)", () => {
  expect(JSON.parse(read("docs/config.schema.json"))).toEqual(configSchema());
});

test("the example is plain JSON, and has every platform", () => {
  const { connectors } = parse(JSON.parse(read("config.example.json")));
  expect(connectors.map(({ platform }) => platform)).toEqual(platforms);
});

describe("the schema and the reader agree", () => {
  const validate = new Ajv({ strict: false }).compile(configSchema());
  test.each([
    [true, JSON.parse(read("config.example.json"))],
    [true, { http: { port: "${PORT}" }, connectors: { game: { ...GAME, rooms: [1, "2"] } } }],
    [true, { connectors: { off: { platform: "kook", enabled: false } } }],
    [false, {}],
    [false, { conectors: {}, connectors: {} }],
    [false, { http: { port: "10s" }, connectors: {} }],
    [false, { log: { level: "loud" }, connectors: {} }],
    [false, { connectors: { Office: OFFICE } }],
    [false, { connectors: { office: { platform: "slack" } } }],
    [false, { connectors: { office: { platform: "kook" } } }],
    [false, { connectors: { office: { ...OFFICE, rooms: [] } } }],
    [false, { connectors: { office: { ...OFFICE, connections: 0 } } }],
  ])("%s: %j", (valid, config) => {
    expect(validate(config)).toBe(valid);
    expect(faultsOf(() => parse(config, { PORT: "80" })).length === 0).toBe(valid);
  });
});

describe("the reference in docs/configuration.md", () => {
  const sections = read("docs/configuration.md").split(/^#+ /m);
  const tableUnder = (heading: string) => {
    const section = sections.find((text) => text.startsWith(`${heading}\n`)) ?? "";
    return Object.fromEntries(
      [...section.matchAll(/^\| `([\w.]+)` +\| (.*?) +\|/gm)].map(([, key, cell]) => [key, cell]),
    );
  };
  const cellOf = ({ required, default: value }) => {
    if (value !== undefined) return `\`${JSON.stringify(value)}\``;
    return required ? "required" : expect.not.stringContaining("required");
  };

  test.each([["The daemon", daemonSettings], ...platforms.map(({ name, settings }) => [`\`${name}\``, settings])])(
    "%s has every key, with its default",
    (heading, declarations) => {
      const expected = [...settingsIn(declarations)].map(([key, { spec }]) => [key, cellOf(spec)]);
      expect(tableUnder(heading)).toEqual(Object.fromEntries(expected));
    },
  );

  test("has the keys of every connector", () => {
    expect(Object.keys(tableUnder("Connectors"))).toEqual(["platform", ...Object.keys(commonConnectorSettings)]);
  });

  test("has examples that are valid", () => {
    const examples = [...read("docs/configuration.md").matchAll(/```jsonc\n(.*?)```/gs)];
    const faults = examples.map(([, text]) => faultsOf(() => parse(text.replace(/\$\{.*?\}/g, "filled-in"))));
    expect(faults).toEqual([[]]);
  });
});
