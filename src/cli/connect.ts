import { resolve } from "node:path";
import { controlSocket, findConfigFile, MAX_SOCKET_PATH_BYTES, peekFolder } from "../config/paths.js";
import { ControlClient } from "../control/client.js";
import { causeOf, codeOf, OperatorError } from "../support/errors.js";
import { pause } from "../support/time.js";
import type { ClientOptions } from "./options.js";

const SERVICE_RUNTIME_DIR = "/run/streamd";
const RETRY_MS = 100;

function socketsToTry(options: ClientOptions, notes: string[]): string[] {
  const given = options.runtimeDir || process.env.STREAMD_RUNTIME_DIR;
  if (given) return [controlSocket(resolve(given))];
  const folders = [SERVICE_RUNTIME_DIR];
  const file = findConfigFile(options.config, process.env);
  try {
    if (file) folders.unshift(peekFolder(file, "runtimeDir", process.env));
  } catch (error) {
    notes.push(`the config ${file} (${causeOf(error)})`);
  }
  return [...new Set(folders)].map(controlSocket);
}

/** Connects to the daemon, or says where it looked and what to do. */
export async function connect(options: ClientOptions): Promise<ControlClient> {
  const tried: string[] = [];
  let advice = 'Start one with "streamd run" or "systemctl start streamd", or name its folder with --runtime-dir';
  for (const path of socketsToTry(options, tried)) {
    try {
      if (Buffer.byteLength(path) > MAX_SOCKET_PATH_BYTES) throw new Error("too long for a socket's path");
      return await ControlClient.connect(path);
    } catch (error) {
      tried.push(`${path} (${codeOf(error) === "ECONNREFUSED" ? "nothing listens there" : causeOf(error)})`);
      if (codeOf(error) === "EACCES") advice = "Run this as a member of the group that owns the socket";
    }
  }
  throw new OperatorError(`no running daemon was found; looked at ${tried.join(" and ")}. ${advice}.`);
}

/** Keeps trying for `patienceMs`. Resolves with `undefined` if `signal` aborts first. */
export async function connectPatiently(
  options: ClientOptions,
  patienceMs: number,
  signal: AbortSignal,
): Promise<ControlClient | undefined> {
  const giveUpAt = performance.now() + patienceMs;
  while (!signal.aborted) {
    try {
      return await connect(options);
    } catch (error) {
      if (performance.now() > giveUpAt) throw error;
    }
    await pause(RETRY_MS, signal);
  }
  return undefined;
}

export async function askDaemon(
  options: ClientOptions,
  method: string,
  params?: object,
  timeoutMs?: number,
): Promise<unknown> {
  const client = await connect(options);
  try {
    return await client.request(method, params, timeoutMs);
  } finally {
    client.close();
  }
}
