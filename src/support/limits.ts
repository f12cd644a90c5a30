export const MEBIBYTE = 1024 * 1024;

/** For a frame, an HTTP body or a control line, also after inflating. */
export const MAX_MESSAGE_BYTES = 4 * MEBIBYTE;
export const MAX_NESTING = 200;

/** For a request or a handshake. */
export const NETWORK_TIMEOUT_MS = 10_000;

export class LimitExceeded extends Error {
  static size(): LimitExceeded {
    return new LimitExceeded(`larger than the limit of ${MAX_MESSAGE_BYTES / MEBIBYTE} MiB`);
  }

  static nesting(): LimitExceeded {
    return new LimitExceeded(`nested deeper than the limit of ${MAX_NESTING} levels`);
  }
}
