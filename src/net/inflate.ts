import { inflateSync } from "node:zlib";
import { codeOf } from "../support/errors.js";
import { LimitExceeded, MAX_MESSAGE_BYTES } from "../support/limits.js";

/** zlib's default of 16 KiB would allocate that much for every small frame. */
const CHUNK_BYTES = 2048;

function hasZlibHeader(bytes: Buffer): boolean {
  return bytes.length > 2 && (bytes.readUInt8(0) & 0x0f) === 8 && bytes.readUInt16BE(0) % 31 === 0;
}

/**
 * The text of a message that may be zlib: headers lie about that, so the bytes decide.
 * What does not inflate is returned as it is, for the caller to find unreadable.
 * @throws LimitExceeded
 */
export function inflatedText(bytes: Buffer): string {
  if (!hasZlibHeader(bytes)) return bytes.toString();
  try {
    return inflateSync(bytes, { maxOutputLength: MAX_MESSAGE_BYTES, chunkSize: CHUNK_BYTES }).toString();
  } catch (error) {
    if (codeOf(error) === "ERR_BUFFER_TOO_LARGE") throw LimitExceeded.size();
    return bytes.toString();
  }
}
