// The command line. Each command's code is loaded only when it runs, so that `tail` does not load a daemon.
import { Command, CommanderError } from "commander";
import { RpcError } from "../protocol/rpc.js";
import { EXIT_USAGE, messageOf, OperatorError } from "../support/errors.js";
import { version } from "../support/package.js";
import { within } from "../support/time.js";
import type { Declarer } from "./commands/declare.js";
import { declareExec } from "./commands/exec.js";
import { declareJournal } from "./commands/journal.js";
import { declareOperating } from "./commands/operating.js";
import { declareReading } from "./commands/reading.js";
import { declareSending } from "./commands/sending.js";
import { say } from "./output.js";

const FLUSH_MS = 200;

/** `finish` takes the exit code of the command that ran. */
function createProgram(finish: (code: number) => void): Command {
  const program = new Command("streamd")
    .description("Stays connected to chat and live platforms, stores every event, and hands it on as a JSON line.")
    .version(version)
    .option(
      "--config <FILE>",
      "the config file (default: $STREAMD_CONFIG, the text of $STREAMD_CONFIG_JSON, ./streamd.json, /etc/streamd/config.json)",
    )
    .addHelpText("after", "\nExample:\n  streamd demo | jq .text")
    .configureHelp({ showGlobalOptions: true })
    .showHelpAfterError("(--help shows the usage)")
    .exitOverride();
  const declarer: Declarer = {
    command: (usage, description, example, parent = program) =>
      parent.command(usage).description(description).addHelpText("after", `\nExample:\n  ${example}`),
    runs<A extends unknown[]>(cli: Command, load: () => Promise<(...args: A) => Promise<number>>): void {
      cli.action(async () => finish(await (await load())(...([cli.optsWithGlobals(), ...cli.processedArgs] as A))));
    },
  };
  for (const declare of [declareOperating, declareReading, declareExec, declareSending, declareJournal])
    declare(declarer);
  return program;
}

export async function main(argv: string[]): Promise<never> {
  let code = 0;
  for (const stream of [process.stdout, process.stderr]) stream.on("error", () => {});
  // Node would print the error with all its properties, and those of a failed request hold secrets.
  process.on("uncaughtException", (error) => process.exit(report(error)));
  try {
    await createProgram((result) => {
      code = result;
    }).parseAsync(argv);
  } catch (error) {
    code = report(error);
  }
  // Commands wait for their own data to be taken; a stalled reader of the log must not keep the process.
  await within(FLUSH_MS, new Promise((resolve) => process.stderr.write("", resolve)));
  process.exit(code);
}

function report(error: unknown): number {
  if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : EXIT_USAGE;
  const expected = error instanceof OperatorError || error instanceof RpcError;
  const text = expected || !(error instanceof Error) ? messageOf(error) : (error.stack ?? error.message);
  // A platform's words, which come with `data`, must not be able to start a line of their own.
  for (const line of error instanceof RpcError && error.data ? [text] : text.split("\n")) say(line);
  return error instanceof OperatorError ? error.exitCode : 1;
}
