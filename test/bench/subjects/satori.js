// Satori's KOOK adapter, printing each event. It stores nothing.
import { createRequire } from "node:module";

const require = createRequire(import.meta.url);
const { Context, HTTP, Logger } = require("@satorijs/core");
const { KookBot } = require("@satorijs/adapter-kook");

Logger.levels.base = Logger.SILENT;
const context = new Context();
context.plugin(HTTP);
context.plugin(KookBot, { protocol: "ws", token: "bench", endpoint: `${process.argv[2]}/api/v3` });
context.on("message", (session) => process.stdout.write(`${JSON.stringify(session.event)}\n`));
await context.start();
