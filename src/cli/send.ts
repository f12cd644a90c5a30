// The commands that send a message.
import { type ClientOptions, Dialer } from "../client/dialer.js";
import { toWireFiles } from "../client/files.js";
import { toJsonLine } from "../json/write.js";
import { ACTION_MS } from "../protocol/rpc.js";
import { EXIT_USAGE, OperatorError } from "../support/errors.js";
import type { QueueOptions } from "./commands/sending.js";
import { print } from "./output.js";
import { readStdin } from "./stdin.js";

interface MessageOptions extends ClientOptions, QueueOptions {
  markdown?: boolean;
  mention?: string[];
  file?: string[];
}

export async function send(
  options: MessageOptions & { chat?: string; user?: string },
  connector: string,
  text?: string,
): Promise<number> {
  const { chat, user } = options;
  if (!chat && !user) throw new OperatorError("say where to send it, with --chat ID or --user ID", EXIT_USAGE);
  return deliver("send", { connector, chat, user }, options, text);
}

export function reply(options: MessageOptions & { quote?: boolean }, seq: number, text?: string): Promise<number> {
  return deliver("reply", { seq, quote: options.quote }, options, text);
}

async function deliver(method: string, address: object, options: MessageOptions, given?: string): Promise<number> {
  const { markdown, mention: mentions, file: paths, queue, key } = options;
  const text = given === "-" ? await textFromStdin() : given || undefined;
  if (!text && !paths) {
    throw new OperatorError("there is nothing to send: give a text, - to read it from stdin, or --file", EXIT_USAGE);
  }
  const client = await new Dialer(options).connect();
  try {
    const files = paths && (await toWireFiles(paths, (...request) => client.request(...request)));
    const message = { text, format: markdown ? "markdown" : "text", mentions, files };
    await print(toJsonLine(await client.request(method, { ...address, ...message, queue, key }, ACTION_MS)));
    return 0;
  } finally {
    client.close();
  }
}

async function textFromStdin(): Promise<string> {
  const text = (await readStdin()).trimEnd();
  if (!text) throw new OperatorError("stdin is empty, so nothing was sent", EXIT_USAGE);
  return text;
}
