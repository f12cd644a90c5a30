import { randomUUID } from "node:crypto";
import {
  BoundedMap,
  type Call,
  type Fields,
  fieldsOf,
  type HttpReply,
  itemsOf,
  Simulator,
  type SocketHandler,
  textOf,
} from "../base/index.js";
import { PATHS } from "./paths.js";
import {
  botMessage,
  cardClick,
  DEFAULT_CHAT,
  eventHeaders,
  type MessageOptions,
  skillRequest,
  TOPICS,
} from "./payloads.js";
import { type Credentials, Robot, refusal } from "./robot.js";
import { type Ack, Stream } from "./stream.js";

const TICKET_MS = 90_000;

export interface DingTalkOptions extends Partial<Credentials> {
  /** How long an event or a bot message may go unacknowledged before it is sent again. */
  resendMs?: number;
}

/** DingTalk's Stream gateway and robot API. Events and bot messages wait for a socket that subscribes to them. */
export class DingTalkSimulator extends Simulator {
  static readonly paths = PATHS;
  static readonly topics = TOPICS;

  readonly #credentials: Credentials;
  readonly #stream: Stream;
  readonly #robot: Robot;
  readonly #tickets = new BoundedMap<string, { expires: number; subscriptions: Fields[] }>();

  constructor({ clientId = "dingsimulated", clientSecret = randomUUID(), resendMs = 60_000 }: DingTalkOptions = {}) {
    super();
    this.#credentials = { clientId, clientSecret };
    this.#stream = new Stream(this.timers, resendMs, (id) => this.emit("acknowledged", id));
    this.#robot = new Robot(this.#credentials, (reply) => this.receiveReply(reply));
  }

  settings(): Credentials & { platform: "dingtalk"; apiUrl: string } & Fields {
    return { platform: "dingtalk", ...this.#credentials, apiUrl: this.url };
  }

  /** How many sockets pushes are spread over. */
  get sockets(): number {
    return this.#stream.sockets;
  }

  get unacknowledged(): number {
    return this.#stream.unacknowledged;
  }

  /** The newest responses from clients, whatever they say, oldest first. */
  get acks(): Ack[] {
    return this.#stream.acks;
  }

  /** Says something to the bot, and returns its `msgId`. */
  message(text: string, options: MessageOptions = {}): string {
    const { id = `msg${randomUUID()}`, chat = DEFAULT_CHAT } = options;
    const message = botMessage(text, { ...options, id, chat });
    const data = Object.assign(message, this.#robot.replyFields(this.url, chat.id), options.fields);
    this.#stream.push({ id, type: "CALLBACK", topic: TOPICS.messages, data });
    return id;
  }

  /** Pushes an event, and returns its `eventId`. A string as `data` is sent as it is. */
  event(eventType: string, data: unknown = {}, id: string = randomUUID()): string {
    this.#stream.push({ id, type: "EVENT", topic: "*", headers: eventHeaders(eventType, id), data });
    return id;
  }

  /** Pushes a callback that is never resent, and returns its `messageId`. A string as `data` is sent as it is. */
  callback(topic: string, data: unknown): string {
    return this.#stream.push({ type: "CALLBACK", topic, data });
  }

  card(fields: Fields = {}): string {
    return this.callback(TOPICS.cards, { ...cardClick(), ...fields });
  }

  skill(fields: Fields = {}): string {
    return this.callback(TOPICS.skills, { ...skillRequest(), ...fields });
  }

  /** Sends any frame on one socket, whatever it subscribes to. */
  raw(frame: string | Buffer): void {
    this.#stream.raw(frame);
  }

  /** Sends a SYSTEM `ping` on every socket, and returns its `messageId`. */
  ping(opaque: string = randomUUID()): string {
    return this.#stream.announce("ping", { opaque });
  }

  /** Sends a SYSTEM `disconnect` on every socket, routes nothing new to them, and closes them later. */
  disconnect(closeAfterMs = 10_000): void {
    this.#stream.disconnect(closeAfterMs);
  }

  /** Drops every socket without a word. */
  cut(): void {
    this.#stream.cut();
  }

  /** Leaves the present sockets half open: pushes to them vanish, and no ack or ping is heard. */
  silence(): void {
    this.#stream.silence();
  }

  expireTokens(): void {
    this.#robot.expireTokens();
  }

  /** Expires the session webhooks given out so far, sooner than their messages said. */
  expireWebhooks(): void {
    this.#robot.expireWebhooks();
  }

  protected respond(call: Call): HttpReply | undefined {
    if (call.method !== "POST") return undefined;
    return call.path === PATHS.gateway ? this.#issueTicket(call) : this.#robot.respond(call);
  }

  protected override accept({ path, query }: Call): HttpReply | SocketHandler {
    if (path !== PATHS.socket) return { status: 404 };
    const ticket = this.#tickets.get(textOf(query.ticket));
    this.#tickets.delete(textOf(query.ticket));
    if (!ticket || Date.now() > ticket.expires) return refusal(401, "invalidTicket", "ticket 无效或已过期");
    return (socket) => this.#stream.attach(socket, ticket.subscriptions);
  }

  #issueTicket({ json, headers }: Call): HttpReply {
    if (json.clientId !== this.#credentials.clientId || json.clientSecret !== this.#credentials.clientSecret) {
      return refusal(401, "authFailed", "鉴权失败");
    }
    const subscriptions = itemsOf(json.subscriptions).map(fieldsOf);
    if (subscriptions.length === 0) return refusal(400, "Missingsubscriptions", "subscriptions 不能为空");

    const endpoint = this.socketUrl(PATHS.socket);
    const ticket = randomUUID();
    this.#tickets.set(ticket, { expires: Date.now() + TICKET_MS, subscriptions });
    if (headers.accept?.includes("application/json")) return { body: { endpoint, ticket } };
    const body = `<Response><endpoint>${endpoint}</endpoint><ticket>${ticket}</ticket></Response>`;
    return { headers: { "content-type": "text/xml" }, body };
  }
}
