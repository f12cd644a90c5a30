import { randomBytes } from "node:crypto";
import type { WebSocket } from "ws";
import {
  BoundedMap,
  type Fields,
  fieldsOf,
  parseJson,
  remember,
  sendFrame,
  type Timers,
  textOf,
} from "../base/index.js";

const MAX_UNACKNOWLEDGED = 100_000;

/** A client's response to a push, with its `data` parsed. */
export interface Ack {
  messageId: string;
  code: unknown;
  data: Fields;
}

export interface Push {
  /** What `acknowledged` calls it: the id that survives a resend, if it has one. Such a push is resent. */
  id?: string;
  type: "EVENT" | "CALLBACK";
  topic: string;
  headers?: Fields;
  /** A string is sent as it is, anything else as JSON text. */
  data: unknown;
}

interface Link {
  socket: WebSocket;
  subscriptions: Fields[];
  /** Has been told to disconnect, so gets nothing new. */
  draining: boolean;
  /** Half open: still given its share of the pushes, but nothing gets through either way. */
  silent: boolean;
}

interface Delivery {
  push: Push;
  copies: number;
  sentAt: number;
  link?: Link;
}

/** DingTalk's end of the sockets: spreads pushes over them, and resends those that are not acknowledged. */
export class Stream {
  readonly acks: Ack[] = [];
  readonly #links = new Set<Link>();
  readonly #deliveries = new BoundedMap<number, Delivery>(MAX_UNACKNOWLEDGED);
  readonly #prefix = randomBytes(4).toString("hex");
  #serial = 0;

  constructor(
    private readonly timers: Timers,
    resendMs: number,
    private readonly onAcknowledged: (id: string) => void,
  ) {
    timers.every(Math.min(resendMs / 2, 1000), () => this.#resend(({ sentAt }) => Date.now() - sentAt >= resendMs));
  }

  get sockets(): number {
    return this.#routable().length;
  }

  get unacknowledged(): number {
    return this.#deliveries.size;
  }

  attach(socket: WebSocket, subscriptions: Fields[]): void {
    const link: Link = { socket, subscriptions, draining: false, silent: false };
    this.#links.add(link);
    socket
      .on("close", () => this.#links.delete(link))
      .on("ping", (data) => link.silent || socket.pong(data))
      .on("message", (frame) => link.silent || this.#receive(fieldsOf(parseJson(String(frame)))));
    this.#resend((delivery) => !delivery.link || !this.#links.has(delivery.link));
  }

  /** Returns the `messageId` of the first copy. */
  push(push: Push): string {
    const serial = ++this.#serial;
    const delivery: Delivery = { push, copies: 0, sentAt: Date.now() };
    this.#deliveries.set(serial, delivery);
    this.#send(serial, delivery);
    return this.#messageId(serial, 0);
  }

  /** Sends a SYSTEM frame on every socket, and returns its `messageId`. */
  announce(topic: string, data: Fields): string {
    const messageId = this.#messageId(++this.#serial, 0);
    for (const link of this.#routable()) write(link, toFrame("SYSTEM", { topic, messageId }, data));
    return messageId;
  }

  raw(frame: string | Buffer): void {
    const [link] = this.#routable();
    if (link) write(link, frame);
  }

  disconnect(closeAfterMs: number): void {
    this.announce("disconnect", { reason: "connection is expired" });
    for (const link of this.#routable()) {
      link.draining = true;
      this.timers.after(closeAfterMs, () => link.socket.terminate());
    }
  }

  cut(): void {
    for (const { socket } of this.#links) socket.terminate();
    this.#links.clear();
  }

  silence(): void {
    for (const link of this.#links) link.silent = true;
  }

  #routable(): Link[] {
    return [...this.#links].filter((link) => !link.draining);
  }

  /** Holds the serial, so that an ack of any copy finds its delivery without a table of the copies. */
  #messageId(serial: number, copy: number): string {
    return `${this.#prefix}_${serial}_${copy}`;
  }

  #send(serial: number, delivery: Delivery): void {
    const { type, topic, headers, data } = delivery.push;
    const links = this.#routable().filter(({ subscriptions }) =>
      subscriptions.some((wanted) => wanted.type === type && wanted.topic === topic),
    );
    const link = links[(serial + delivery.copies) % links.length];
    if (!link) return;
    write(link, toFrame(type, { topic, messageId: this.#messageId(serial, delivery.copies++), ...headers }, data));
    delivery.link = link;
    delivery.sentAt = Date.now();
  }

  #resend(isDue: (delivery: Delivery) => boolean): void {
    for (const [serial, delivery] of this.#deliveries) {
      if (!isDue(delivery)) continue;
      if (delivery.push.id === undefined) this.#deliveries.delete(serial);
      else this.#send(serial, delivery);
    }
  }

  #receive(response: Fields): void {
    const messageId = textOf(fieldsOf(response.headers).messageId);
    const data = fieldsOf(parseJson(response.data));
    remember(this.acks, { messageId, code: response.code, data });

    const serial = Number(messageId.split("_")[1]);
    const push = this.#deliveries.get(serial)?.push;
    if (!push || response.code !== 200 || (push.type === "EVENT" && data.status !== "SUCCESS")) return;
    this.#deliveries.delete(serial);
    this.onAcknowledged(push.id ?? messageId);
  }
}

function write(link: Link, frame: string | Buffer): void {
  if (!link.silent) sendFrame(link.socket, frame);
}

function toFrame(type: string, headers: Fields, data: unknown): string {
  return JSON.stringify({
    specVersion: "1.0",
    type,
    headers: { contentType: "application/json", time: String(Date.now()), ...headers },
    data: typeof data === "string" ? data : JSON.stringify(data),
  });
}
