import { type Effect, type Input, type Machine, NEVER } from "../../src/connector/machine.js";
import { PlatformError } from "../../src/net/platform-error.js";
import { type Disk, Journal } from "./journal.js";
import { Wire } from "./wire.js";
import { EPOCH, type World } from "./world.js";

const MAX_TICKS_AT_ONCE = 20;

export interface Surroundings<Task, Own> {
  perform(task: Task, answer: (outcome: Own | PlatformError) => void): void;
  dialled?(wire: Wire): void;
}

/** One life of the daemon. It keeps the driver's rules, without the promises that would make 100,000 runs slow. */
export class Run<Task, Own> {
  readonly journal: Journal;
  readonly sockets = new Map<number, Wire>();
  state = "connecting";
  alive = true;
  #timerDue = NEVER;
  #ticks = { at: -1, count: 0 };

  constructor(
    private readonly world: World,
    disk: Disk,
    readonly machine: Machine<Task, Own>,
    private readonly surroundings: Surroundings<Task, Own>,
  ) {
    this.journal = new Journal(world, disk);
    this.#schedule();
  }

  feed(input: Input<Task, Own> | undefined) {
    if (!this.alive || !input) return;
    const { now, random } = this.world;
    for (const effect of this.machine.step(input, { now, wall: EPOCH + now, random })) this.#carryOut(effect);
    this.#schedule();
  }

  crash() {
    this.alive = false;
    this.journal.crash();
    for (const wire of this.sockets.values()) wire.hungUp();
  }

  /** As in the driver, a deadline that moves back leaves the timer as it is, so ticks come early too. */
  #schedule() {
    const due = this.machine.deadline();
    if (due >= this.#timerDue) return;
    this.#timerDue = due;
    this.world.after(Math.max(0, Math.ceil(due - this.world.now)), () => this.#timerDue === due && this.#tick());
  }

  #tick() {
    const { now } = this.world;
    this.#timerDue = NEVER;
    this.#ticks = { at: now, count: this.#ticks.at === now ? this.#ticks.count + 1 : 1 };
    this.world.require(this.#ticks.count < MAX_TICKS_AT_ONCE, "nothing leaks", "a deadline stays in the past");
    this.feed({ kind: "tick" });
  }

  #carryOut(effect: Effect<Task, Own>) {
    switch (effect.do) {
      case "open":
        return this.#open(effect.socket, effect.url);
      case "send":
        return this.sockets.get(effect.socket)?.receive(effect.text);
      case "ping":
        return this.sockets.get(effect.socket)?.pinged();
      case "close":
        this.sockets.get(effect.socket)?.hungUp();
        return this.sockets.delete(effect.socket);
      case "task":
        return this.surroundings.perform(effect.task, (outcome) =>
          this.feed(outcome instanceof PlatformError ? { kind: "failed", task: effect.task, error: outcome } : outcome),
        );
      case "store":
        return this.journal.store(effect.events, effect.checkpoint, (stored) =>
          this.feed(stored ? effect.stored : effect.refused),
        );
      case "record":
        return this.journal.record(effect.events, effect.checkpoint, () => this.feed(effect.stored));
      case "report":
        this.state = effect.state;
    }
  }

  #open(socket: number, url: string) {
    this.world.require(!this.sockets.has(socket), "nothing leaks", `socket ${socket} was opened twice`);
    const wire = new Wire(this.world, socket, url, (input) => {
      if (!this.sockets.has(socket)) return;
      if (input.kind === "closed") this.sockets.delete(socket);
      this.feed(input);
    });
    this.sockets.set(socket, wire);
    this.surroundings.dialled?.(wire);
  }
}
