/** The exit code for a command that was given wrongly. */
export const EXIT_USAGE = 2;

/** A fault that the operator can mend. It is printed as one sentence, with no stack. */
export class OperatorError extends Error {
  constructor(
    message: string,
    readonly exitCode: number = 1,
  ) {
    super(message);
  }
}

/** The caller asked for something impossible; nothing was sent or changed. */
export class InvalidRequest extends Error {}

/** The request named a staged file that the daemon no longer has. */
export class NotStaged extends InvalidRequest {}

/** The journal, or the outbox in it, cannot take this write at the moment, so nothing may be acknowledged. */
export class JournalUnavailable extends Error {}

/** Nothing was done, because this daemon is stopping or no longer runs the connector. It can be asked for again. */
export class Stopping extends Error {}

export function messageOf(error: unknown): string {
  if (error instanceof AggregateError && !error.message) return error.errors.map(messageOf).join("; ");
  return error instanceof Error ? error.message : String(error);
}

export function codeOf(error: unknown): string | undefined {
  return error instanceof Error && "code" in error && typeof error.code === "string" ? error.code : undefined;
}

const SYSTEM_CAUSES: Record<string, string> = {
  EACCES: "permission denied",
  EADDRINUSE: "it is already in use",
  EADDRNOTAVAIL: "this machine has no such address",
  EDQUOT: "the disk quota is used up",
  EEXIST: "a file of that name exists",
  EFBIG: "the file has reached the largest size allowed",
  EISDIR: "it is a folder",
  ENOENT: "it does not exist",
  ENOSPC: "the disk is full",
  ENOTDIR: "a part of the path is not a folder",
  ENOTFOUND: "the host name is unknown",
  EPERM: "permission denied",
  EROFS: "the file system is read-only",
};

/** The cause of a failed system call, in words that can end a sentence. */
export function causeOf(error: unknown): string {
  return SYSTEM_CAUSES[codeOf(error) ?? ""] ?? messageOf(error);
}
