// Where a daemon's API is, and what lets a client in.
import type { Environment } from "../support/environment.js";
import { EXIT_USAGE, OperatorError } from "../support/errors.js";
import { conceal } from "../support/secrets.js";

export interface Remote {
  /** With any path prefix, and no slash at its end. It holds no secret. */
  url: string;
  token: string | undefined;
}

/** How to find the daemon. */
export interface ClientOptions {
  config?: string;
  runtimeDir?: string;
  url?: string;
  token?: string;
  /** Every seq is that of the stream of all nodes. */
  cluster?: boolean;
}

/** `undefined` if the daemon is to be found by its socket. Any option outranks `$STREAMD_URL`. */
export function remoteOf({ url, token, runtimeDir, config }: ClientOptions, env: Environment): Remote | undefined {
  const given = url ?? (runtimeDir || config ? undefined : env.STREAMD_URL || undefined);
  if (given === undefined) return undefined;
  const secret = (token ?? env.STREAMD_TOKEN)?.trim() || undefined;
  if (secret) conceal(secret);
  if (secret && /[^!-~]/.test(secret)) throw new OperatorError("the token is wrong: a secret is ASCII with no spaces");
  // The faults do not quote it, since it may hold a secret.
  const parsed = URL.canParse(given) ? new URL(given) : undefined;
  if (!parsed || !/^(http|ws)s?:$/.test(parsed.protocol)) {
    throw new OperatorError("the URL must begin with http:// or https://, as in http://127.0.0.1:8081", EXIT_USAGE);
  }
  if (parsed.username || parsed.password || parsed.search) {
    throw new OperatorError("the URL must have no user, password or query; a token goes in $STREAMD_TOKEN", EXIT_USAGE);
  }
  return { url: parsed.origin + parsed.pathname.replace(/\/+$/, ""), token: secret };
}
