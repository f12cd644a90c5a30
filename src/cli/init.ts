import { randomBytes } from "node:crypto";
import { mkdirSync, writeFileSync } from "node:fs";
import { dirname, resolve } from "node:path";
import { platformNamed } from "../config/connectors.js";
import { configSchema } from "../config/schema.js";
import { starterConfig } from "../config/starter.js";
import type { Platform } from "../connector/platform.js";
import { CONFIG_VARIABLE, LOCAL_CONFIG, namedConfigFile } from "../locations/paths.js";
import { platforms } from "../platforms/index.js";
import { causeOf, EXIT_USAGE, messageOf, OperatorError } from "../support/errors.js";
import type { ConfigOptions } from "./options.js";
import { print, say } from "./output.js";

const SECRET_BYTES = 24;

export async function init(options: ConfigOptions & { api?: boolean }, names: string[]): Promise<number> {
  const chosen = names.length > 0 ? [...new Set(names.flatMap((list) => list.split(",")).map(choose))] : platforms;
  const named = namedConfigFile(options.config, process.env);
  const file = resolve(named ?? LOCAL_CONFIG);
  const secret = options.api ? randomBytes(SECRET_BYTES).toString("hex") : undefined;
  try {
    mkdirSync(dirname(file), { recursive: true });
    writeFileSync(file, starterConfig(chosen, secret), { flag: "wx", mode: 0o600 });
  } catch (error) {
    throw new OperatorError(`cannot create ${file}: ${causeOf(error)}; name another place with --config`);
  }
  say(`wrote ${file}; fill in its blanks, then run "streamd check --connect"`);
  if (!named && process.env.STREAMD_CONFIG_JSON) say(`unset ${CONFIG_VARIABLE}, which outranks it`);
  if (secret) say("the API's token is in that file, as api.tokens.bot.secret");
  return 0;
}

export async function schema(): Promise<number> {
  await print(`${JSON.stringify(configSchema(), null, 2)}\n`);
  return 0;
}

function choose(name: string): Platform {
  try {
    return platformNamed(name);
  } catch (error) {
    throw new OperatorError(`"${name}" ${messageOf(error)}`, EXIT_USAGE);
  }
}
