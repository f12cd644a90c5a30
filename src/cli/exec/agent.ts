import { ACTION_MS, type ControlClient, NoResponse } from "../../control/client.js";
import { ErrorCode, RpcError } from "../../control/protocol.js";
import { OperatorError } from "../../support/errors.js";
import { pause } from "../../support/time.js";
import { connectPatiently } from "../connect.js";
import { RESTART_PATIENCE_MS } from "../feed.js";
import type { ClientOptions } from "../options.js";
import { say } from "../output.js";
import type { Instruction } from "./instruction.js";

const STOPPING_POLL_MS = 100;

/**
 * Carries out what the program asks for. It has a connection of its own: on the subscription's, a response would wait
 * behind events that the program cannot take until it is rid of its output.
 */
export class Agent {
  #client: ControlClient | undefined;

  constructor(
    private readonly options: ClientOptions,
    private readonly stop: AbortSignal,
  ) {}

  /** The answer goes first, because a platform is waiting for it. */
  async carryOut({ seq, answer, reply, format, call }: Instruction, source: string | undefined): Promise<void> {
    if (answer !== undefined && answer !== null) await this.#request(seq, "answer", { seq, body: answer });
    if (reply) await this.#request(seq, "reply", { seq, text: reply, format: format ?? undefined });
    if (call)
      await this.#request(seq, "call", {
        connector: call.connector ?? source,
        action: call.action,
        params: call.params,
      });
  }

  close(): void {
    this.#client?.close();
  }

  /** A refusal is logged. So is a request whose outcome is unknown, which is never made again. */
  async #request(seq: number, method: string, params: object): Promise<void> {
    for (;;) {
      try {
        await (await this.#connected()).request(method, params, ACTION_MS);
        return;
      } catch (error) {
        if (!(error instanceof RpcError || error instanceof NoResponse)) throw error;
        if (!(error instanceof RpcError && error.code === ErrorCode.stopping))
          return say(`seq ${seq}: ${method} failed: ${error.message}`);
        // A request on a connection that is about to close would have an unknown outcome.
        await this.#client?.closed;
        await pause(STOPPING_POLL_MS);
      }
    }
  }

  async #connected(): Promise<ControlClient> {
    if (this.#client?.open) return this.#client;
    this.#client = await connectPatiently(this.options, RESTART_PATIENCE_MS, this.stop);
    if (!this.#client)
      throw new OperatorError("stopped while the daemon was away; what was not carried out stays unacked");
    return this.#client;
  }
}
