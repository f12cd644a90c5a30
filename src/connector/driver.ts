import { PlatformError } from "../net/platform-error.js";
import type { Connection } from "../net/websocket.js";
import { messageOf } from "../support/errors.js";
import { deferred, lifetime, untilAborted, within } from "../support/time.js";
import { INTAKE_BYTES_A_ROUND, Turns } from "../support/turns.js";
import { Inbox } from "./inbox.js";
import { type Effect, type Input, type Machine, NEVER, type SocketInput } from "./machine.js";
import type { Context } from "./platform.js";

export type DriverContext = Pick<Context, "transport" | "store" | "record" | "congestion" | "report" | "log">;

const DRAIN_MS = 2000;
const CLOSE_MS = 1200;

/** Carries out a machine's effects, and feeds it what comes of them. It runs once. */
export class Driver<Task, Own> {
  readonly #sockets = new Map<number, Connection>();
  readonly #work = new Outstanding();
  readonly #unclosed = new Outstanding();
  readonly #life = lifetime();
  readonly #turns = new Turns(INTAKE_BYTES_A_ROUND);
  #timer: NodeJS.Timeout | undefined;
  #timerDue = NEVER;
  /** What the last frame came to, which is far more than its own size if it was compressed. */
  #storedSize = 0;
  #fault: { error: unknown } | undefined;

  constructor(
    private readonly machine: Machine<Task, Own>,
    private readonly context: DriverContext,
    /** Rejects with a `PlatformError`; anything else is a fault of ours, and ends the run. */
    private readonly perform: (task: Task, signal: AbortSignal) => Promise<Own>,
  ) {}

  get running(): boolean {
    return !this.#life.signal.aborted;
  }

  /** Runs until `signal` aborts or the machine throws. What was being stored is acknowledged before sockets close. */
  async run(signal: AbortSignal): Promise<void> {
    const stop = (): void => this.#life.abort();
    if (signal.aborted) stop();
    signal.addEventListener("abort", stop);
    this.#schedule();
    await untilAborted(this.#life.signal);
    signal.removeEventListener("abort", stop);
    clearTimeout(this.#timer);
    await within(DRAIN_MS, this.#work.none());
    for (const socket of this.#sockets.keys()) this.#close(socket);
    await within(CLOSE_MS, this.#unclosed.none());
    if (this.#fault) throw this.#fault.error;
  }

  feed(input: Input<Task, Own>): void {
    if (this.#fault) return;
    try {
      const moment = { now: performance.now(), wall: Date.now(), random: Math.random };
      for (const effect of this.machine.step(input, moment)) {
        if (this.running || effect.do === "send") this.#carryOut(effect);
      }
      this.#schedule();
    } catch (error) {
      this.#fail(error);
    }
  }

  #fail(error: unknown): void {
    this.#fault ??= { error };
    this.#life.abort();
  }

  #schedule(): void {
    const due = this.machine.deadline();
    // Most frames move the deadline back. Ticking early is cheaper than setting the timer anew each time.
    if (due >= this.#timerDue || !this.running) return;
    clearTimeout(this.#timer);
    this.#timerDue = due;
    // After a stall timers fire before sockets are read, and the pong that is awaited may be lying there.
    this.#timer = setTimeout(() => setImmediate(() => this.#tick()), Math.max(0, Math.ceil(due - performance.now())));
  }

  #tick(): void {
    this.#timerDue = NEVER;
    if (this.running) this.feed({ kind: "tick" });
  }

  #carryOut(effect: Effect<Task, Own>): void {
    const { context } = this;
    switch (effect.do) {
      case "open":
        this.#open(effect.socket, effect.url);
        break;
      case "send":
        this.#sockets.get(effect.socket)?.send(effect.text);
        break;
      case "ping":
        this.#sockets.get(effect.socket)?.ping();
        break;
      case "close":
        this.#close(effect.socket);
        break;
      case "task":
        void this.#perform(effect.task);
        break;
      case "store":
        for (const { data } of effect.events) this.#storedSize += data.length;
        this.#awaitWrite(context.store(effect.events, effect.checkpoint), effect);
        break;
      case "record":
        this.#awaitWrite(context.record(effect.events, effect.checkpoint), effect);
        break;
      case "report":
        context.report(effect.state, effect.problem);
        break;
      case "log":
        context.log[effect.level](effect.message);
        break;
    }
  }

  async #perform(task: Task): Promise<void> {
    this.#work.add();
    try {
      this.feed(await this.perform(task, this.#life.signal));
    } catch (error) {
      if (error instanceof PlatformError) this.feed({ kind: "failed", task, error });
      else if (this.running) this.#fail(error);
    }
    this.#work.remove();
  }

  #awaitWrite(write: Promise<unknown>, effect: Effect<Task, Own> & { do: "store" | "record" }): void {
    const settle = (input?: Own): void => {
      if (input) this.feed(input);
      this.#work.remove();
    };
    this.#work.add();
    write.then(
      () => settle(effect.stored),
      (error: unknown) => {
        // The machine has gone on as if the record were safe, so it must start again from what is.
        if (effect.do === "record") this.#fail(error);
        settle(effect.do === "store" ? effect.refused : undefined);
      },
    );
  }

  #open(socket: number, url: string): void {
    const inbox = new Inbox((input) => this.#hear(input));
    const take = (input: SocketInput): void => {
      if (this.#sockets.has(socket)) inbox.take(input);
    };
    try {
      const connection = this.context.transport(url, {
        opened: () => take({ kind: "opened", socket }),
        pong: () => take({ kind: "pong", socket }),
        frame: (data) => take({ kind: "frame", socket, data }),
        closed: (reason, oversized) => {
          this.#unclosed.remove();
          take({ kind: "closed", socket, reason, oversized });
        },
      });
      inbox.connection = connection;
      this.#sockets.set(socket, connection);
      this.#unclosed.add();
    } catch (error) {
      queueMicrotask(() => this.feed({ kind: "closed", socket, reason: messageOf(error), oversized: false }));
    }
  }

  /** While the disk is behind, or others are owed a turn, frames wait in the platform's buffers and not in ours. */
  #hear(input: SocketInput): Promise<unknown> | undefined {
    if (!this.#sockets.has(input.socket)) return undefined;
    if (input.kind === "closed") this.#sockets.delete(input.socket);
    if (!this.running) return undefined;
    this.#storedSize = 0;
    this.feed(input);
    if (input.kind !== "frame") return undefined;
    return this.context.congestion() ?? this.#turns.take(Math.max(input.data.length, this.#storedSize));
  }

  #close(socket: number): void {
    this.#sockets.get(socket)?.close();
    this.#sockets.delete(socket);
  }
}

class Outstanding {
  #count = 0;
  #onNone: (() => void) | undefined;

  add(): void {
    this.#count++;
  }

  remove(): void {
    if (--this.#count === 0) this.#onNone?.();
  }

  async none(): Promise<void> {
    if (this.#count === 0) return;
    const { promise, resolve } = deferred();
    this.#onNone = resolve;
    await promise;
  }
}
