import { type Command, InvalidArgumentError, Option } from "commander";
import type { ClientOptions } from "../client/dialer.js";
import type { FeedOptions } from "../client/feed.js";
import { EVENT_TYPES } from "../protocol/event.js";
import type { WaitOptions } from "./wait.js";
import { parseWhen } from "./when.js";

const MAX_SECONDS = 7 * 24 * 3600;

export interface ConfigOptions {
  config?: string;
}

export type FilterOptions = ClientOptions & FeedOptions & WaitOptions;

export function withClientOptions(command: Command): Command {
  return command
    .option("--runtime-dir <DIR>", "the folder that holds the daemon's control.sock")
    .option(
      "--url <URL>",
      "the daemon's API, in place of its socket; the token is $STREAMD_TOKEN (default: $STREAMD_URL)",
    );
}

/** For a command that takes or shows a seq or a consumer. */
export function withClusterOption(command: Command): Command {
  const help = "seqs and consumers are those of the NATS stream, which has the events of all nodes";
  return command.addOption(new Option("--cluster", help).conflicts(["since", "last", "answers"]));
}

export function withFilterOptions(command: Command): Command {
  return withClusterOption(withClientOptions(command))
    .option("--wait [SECONDS]", "wait for a daemon that has not started yet (default: without end)", parseSeconds)
    .option("--consumer <NAME>", "keep a position under this name, and go on from it next time")
    .option("--from <oldest|now|SEQ>", "where to start; a known consumer ignores it (default: now)", parseFrom)
    .addOption(
      new Option("--since <WHEN>", 'start at a time: 90m, 2h, 3d, 2026-12-21, "2026-12-21 14:30"')
        .argParser(parseWhen)
        .conflicts("from"),
    )
    .option("--connector <A,B>", "only these connectors", parseList)
    .option("--type <A,B>", `only these types: ${EVENT_TYPES.join(", ")}`, parseTypes)
    .option("--chat <A,B>", "only the chats with these ids", parseList)
    .option("--user <A,B>", "only the users with these ids", parseList)
    .option("--to-bot", "only what is addressed to the bot: direct messages, mentions and clicks");
}

/** They have no meaning for a consumer, whose position says what is still to come. */
export function withSearchOptions(command: Command): Command {
  const search = (flags: string, help: string): Option => new Option(flags, help).conflicts("consumer");
  return command
    .addOption(search("--until <WHEN>", "end just before a time; alone, it starts at the oldest").argParser(parseWhen))
    .addOption(search("--grep <TEXT>", "only events whose text holds this, in any case").argParser(parseText))
    .addOption(search("--last <N>", "start so many matching events back").argParser(parseCount).conflicts("from"))
    .hook("preAction", () => {
      const { since, until } = command.opts<FeedOptions>();
      if (since && until && since > until) command.error("error: --since is later than --until");
    });
}

function parseText(text: string): string {
  if (text === "") throw new InvalidArgumentError("It must not be empty.");
  return text;
}

function parseCount(text: string): number {
  if (!/^\d{1,15}$/.test(text)) throw new InvalidArgumentError("It must be a whole number.");
  return Number(text);
}

export function parseSeconds(text: string): number {
  if (/^\d*\.?\d+$/.test(text) && Number(text) > 0 && Number(text) <= MAX_SECONDS) return Number(text);
  throw new InvalidArgumentError(`It must be a number of seconds above 0, and at most ${MAX_SECONDS}.`);
}

export function parseSeq(text: string): number {
  if (!/^\d{1,15}$/.test(text)) throw new InvalidArgumentError("It must be an event's seq, a whole number.");
  return Number(text);
}

function parseFrom(text: string): FilterOptions["from"] {
  return text === "oldest" || text === "now" ? text : parseSeq(text);
}

export function parseList(text: string, earlier: string[] = []): string[] {
  const names = text.split(",").map((name) => name.trim());
  if (names.includes("")) throw new InvalidArgumentError("It must be names between commas.");
  return [...earlier, ...names];
}

function parseTypes(text: string, earlier?: string[]): string[] {
  const types = parseList(text, earlier);
  if (types.every((type) => EVENT_TYPES.some((known) => known === type))) return types;
  throw new InvalidArgumentError(`The types are ${EVENT_TYPES.join(", ")}.`);
}
