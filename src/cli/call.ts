import { askDaemon, type ClientOptions } from "../client/dialer.js";
import { asFields, asList, isFields, parseJson } from "../json/read.js";
import { toJsonLine } from "../json/write.js";
import { ACTION_MS } from "../protocol/rpc.js";
import { EXIT_USAGE, messageOf, OperatorError } from "../support/errors.js";
import type { QueueOptions } from "./commands/sending.js";
import { print } from "./output.js";
import { readStdin } from "./stdin.js";

export async function call(
  options: ClientOptions & QueueOptions,
  connector: string,
  action?: string,
  json = "{}",
): Promise<number> {
  const { queue, key } = options;
  if (action === undefined) {
    if (queue || key) throw new OperatorError("name the action to queue", EXIT_USAGE);
    await print(
      asList(await askDaemon(options, "actions", { connector }))
        .map(helpOf)
        .join(""),
    );
  } else {
    const params = paramsOf(json === "-" ? (await readStdin()).trim() : json);
    await print(toJsonLine(await askDaemon(options, "call", { connector, action, params, queue, key }, ACTION_MS)));
  }
  return 0;
}

function helpOf(action: unknown): string {
  const { name, summary, params } = asFields(action);
  const lines = asList(params)
    .map(asFields)
    .map(({ name, required, doc = "" }) => `    ${`${name}${required ? "" : "?"}`.padEnd(18)} ${doc}`.trimEnd());
  return [`${name}: ${summary}`, ...lines, ""].join("\n");
}

function paramsOf(json: string): unknown {
  try {
    const params = parseJson(json);
    if (isFields(params)) return params;
  } catch (error) {
    throw new OperatorError(`the params are ${messageOf(error)}`, EXIT_USAGE);
  }
  throw new OperatorError(`the params must be a JSON object, such as '{"text":"hello"}'`, EXIT_USAGE);
}
