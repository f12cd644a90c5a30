import type { Context } from "../../connector/platform.js";
import { PlatformError } from "../../net/platform-error.js";
import { backoff, REFUSED_RETRY_MS } from "../../support/backoff.js";
import { messageOf } from "../../support/errors.js";
import { pause, untilAborted, within } from "../../support/time.js";
import type { KookApi } from "./api.js";

/** KOOK allows a push one second. */
const PUSH_WAIT_MS = 500;

/** In webhook mode, finds out who the bot is, so that its own messages are known. Pushes are taken meanwhile. */
export class Identity {
  #botId: string | undefined;
  #asking: Promise<unknown> | undefined;

  constructor(
    private readonly api: KookApi,
    private readonly context: Pick<Context, "report">,
  ) {}

  async botId(): Promise<string | undefined> {
    if (this.#asking) await within(PUSH_WAIT_MS, this.#asking);
    return this.#botId;
  }

  async run(signal: AbortSignal): Promise<void> {
    this.context.report("live");
    for (let failures = 1; this.#botId === undefined && !signal.aborted; failures++) {
      const asking = this.#ask(signal);
      this.#asking = asking;
      const waitMs = await asking;
      this.#asking = undefined;
      if (waitMs !== undefined) await pause(waitMs + backoff(failures, Math.random()), signal);
    }
    await untilAborted(signal);
  }

  /** After a failure, resolves with how much longer than usual to wait. */
  async #ask(signal: AbortSignal): Promise<number | undefined> {
    try {
      this.#botId = await this.api.botId(signal);
      this.context.report("live");
      return undefined;
    } catch (error) {
      const refused = error instanceof PlatformError && error.kind === "credentials";
      if (!signal.aborted) this.context.report(refused ? "failed" : "live", messageOf(error));
      return refused ? REFUSED_RETRY_MS : 0;
    }
  }
}
