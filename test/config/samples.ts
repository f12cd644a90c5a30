import { ConfigError } from "../../src/config/faults.js";
import { parseConfig } from "../../src/config/load.js";

export const OFFICE = { platform: "dingtalk", clientId: "ding-app", clientSecret: "office-secret" };
export const GAME = { platform: "douyin", appId: "tt1", appSecret: "game-secret", pushSecret: "push-secret" };

/** Reads text as it is, and anything else as JSON. */
export function parse(config: string | object, env = {}) {
  return parseConfig(typeof config === "string" ? config : JSON.stringify(config), "/srv/bot/streamd.json", env);
}

/** The faults that `read` reports, less the file's name. */
export function faultsOf(read: () => unknown): string[] {
  try {
    read();
    return [];
  } catch (error) {
    if (!(error instanceof ConfigError)) throw error;
    return error.faults.map((fault) => fault.replace(/^\S+, /, ""));
  }
}
