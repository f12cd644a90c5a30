import { randomUUID } from "node:crypto";
import { DingTalkSimulator } from "../../src/simulators/dingtalk/index.js";
import { DouyinSimulator } from "../../src/simulators/douyin/index.js";
import { KookSimulator } from "../../src/simulators/kook/index.js";
import { TencentSimulator } from "../../src/simulators/tencent/index.js";
import type { Chance } from "./chance.js";
import type { Ledger } from "./ledger.js";

const TICK_MS = 10;
/** If this process is held up for longer, the load that it missed is left out rather than sent in one burst. */
const MAX_CATCH_UP_MS = 500;
const TEXT = "主播晚上好 🎤";

/** All four platforms, KOOK in both of its modes. They go on sending whether or not the daemon is there. */
export class Platforms {
  readonly dingtalk = new DingTalkSimulator({ resendMs: 2000 });
  readonly kook = new KookSimulator({ rateLimit: { calls: 1000, seconds: 1 } });
  readonly webhook = new KookSimulator({ webhook: { encryptKey: "soak", resendMs: 200 } });
  readonly douyin = new DouyinSimulator();
  readonly tencent = new TencentSimulator();
  /** WebSocket handshakes. */
  connections = 0;
  readonly #all = {
    dingtalk: this.dingtalk,
    kook: this.kook,
    webhook: this.webhook,
    douyin: this.douyin,
    tencent: this.tencent,
  };
  #load: NodeJS.Timeout | undefined;

  constructor(
    private readonly ledger: Ledger,
    private readonly chance: Chance,
  ) {}

  async listen() {
    for (const [name, simulator] of Object.entries(this.#all)) {
      simulator.on("acknowledged", (id) => this.ledger.owe(name, id));
      simulator.on("call", ({ headers }) => headers.upgrade && this.connections++);
      await simulator.listen();
    }
  }

  async close() {
    this.stopLoad();
    await Promise.all(Object.values(this.#all).map((simulator) => simulator.close()));
  }

  get connectors() {
    return {
      dingtalk: this.dingtalk.settings(),
      kook: this.kook.settings(),
      webhook: this.webhook.settings(),
      douyin: { ...this.douyin.settings(), pollSeconds: 1 },
      tencent: { ...this.tencent.settings(), unanswered: { gift: "allow" } },
    };
  }

  /** With no origin pushes fail unsent: the port of a dead daemon may be another program's by now. */
  pushTo(origin: string | undefined) {
    for (const name of ["webhook", "douyin", "tencent"] as const) {
      this.#all[name].pushUrl = origin ? `${origin}/${name}` : "";
    }
  }

  /** `rate` is in frames and pushes a second. */
  startLoad(rate: number) {
    const senders = this.#senders();
    let sentUpTo = performance.now();
    this.#load = setInterval(() => {
      sentUpTo = Math.max(sentUpTo, performance.now() - MAX_CATCH_UP_MS);
      for (; sentUpTo < performance.now(); sentUpTo += 1000 / rate) void this.chance.pick(senders)();
    }, TICK_MS);
  }

  stopLoad() {
    clearInterval(this.#load);
  }

  /** Whether nothing is left that a platform would send again. */
  get drained() {
    return [this.dingtalk, this.kook, this.webhook].every(({ unacknowledged }) => unacknowledged === 0);
  }

  #senders() {
    const { dingtalk, kook, webhook, douyin, tencent, ledger, chance } = this;
    const sometimesTwice = (send: (id: string) => unknown) => () => {
      const id = randomUUID();
      send(id);
      if (chance.oneIn(20)) send(id);
    };
    const dingtalkMessage = sometimesTwice((id) => dingtalk.message(TEXT, { id }));
    const kookMessage = () => {
      if (chance.oneIn(100)) kook.mishandleNext(chance.pick(["drop", "reorder", "duplicate"] as const));
      kook.message(TEXT);
    };
    const douyinGift = sometimesTwice(async (msg_id) => {
      const { outcome } = await douyin.gift({}, { fields: { msg_id }, fail: chance.oneIn(20) });
      if (outcome === "recoverable") ledger.owe("douyin", msg_id);
    });
    const tencentGift = async () => {
      const id = randomUUID();
      if ((await tencent.gift({ id })).status === 200) ledger.owe("tencent", id);
    };
    const likes = () => Array.from({ length: 5 }, () => DouyinSimulator.item({ like_num: "1" }));
    return [
      ...Array(3).fill(dingtalkMessage),
      sometimesTwice((id) => dingtalk.event("user_add_org", {}, id)),
      () => dingtalk.card(),
      ...Array(4).fill(kookMessage),
      sometimesTwice((id) => webhook.message(TEXT, { id })),
      douyinGift,
      () => douyin.comment(TEXT),
      () => douyin.push("live_like", likes()),
      () => tencent.say(TEXT),
      tencentGift,
    ];
  }
}
