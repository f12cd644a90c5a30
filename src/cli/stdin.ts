import { EXIT_USAGE, OperatorError } from "../support/errors.js";
import { LimitExceeded, MAX_MESSAGE_BYTES } from "../support/limits.js";

const UTF_16_MARKS: Record<string, string> = { fffe: "utf-16le", feff: "utf-16be" };

/** All of it, as text. An encoding is never guessed, because a garbled message cannot be taken back. */
export async function readStdin(stdin: AsyncIterable<Buffer> = process.stdin): Promise<string> {
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of stdin) {
    size += chunk.length;
    if (size > MAX_MESSAGE_BYTES) throw new OperatorError(`stdin is ${LimitExceeded.size().message}`, EXIT_USAGE);
    chunks.push(chunk);
  }
  const text = decode(Buffer.concat(chunks));
  if (text !== undefined && !text.includes("\0")) return text;
  throw new OperatorError(
    "stdin is not text in UTF-8, or in UTF-16 with a byte-order mark; if it is GBK, pipe it through iconv -f GBK -t UTF-8",
    EXIT_USAGE,
  );
}

function decode(bytes: Buffer): string | undefined {
  try {
    return new TextDecoder(UTF_16_MARKS[bytes.toString("hex", 0, 2)] ?? "utf-8", { fatal: true }).decode(bytes);
  } catch {
    return undefined;
  }
}
