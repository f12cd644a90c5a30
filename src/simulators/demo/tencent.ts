import { type Gift, TencentSimulator } from "../tencent/index.js";
import { cycle, nowAndThen, pace, quote, type Scene, type Stage } from "./scene.js";

export async function tencentScene(stage: Stage): Promise<Scene> {
  const tencent = await new TencentSimulator().listen();
  const nextUser = cycle(["xiaoyu", "momo_88", "laochen", "tangtang"]);
  const nextLine = cycle(["主播唱得真好听", "可以点一首《晴天》吗？", "刚下班，来了来了", "申请连麦 🎤", "晚安各位"]);
  const nextGift = cycle<Gift>([
    { id: "rose", count: 9, coins: 10 },
    { id: "rocket", count: 1, coins: 1000 },
  ]);
  const nextNotice = cycle([
    "Live.CallbackAfterMemberStateChanged",
    "Follow.CallbackAfterFollowAdd",
    "Mic.CallbackAfterSeatInfoChanged",
  ]);
  tencent.on("reply", ({ chat, text }) => stage.narrate(`Tencent Live got a reply in ${chat}: ${quote(text)}`));

  function play(pushUrl: string): void {
    // Tencent holds no connection, and calls back whether or not anyone listens.
    const always = (): boolean => true;
    tencent.pushUrl = pushUrl;
    const repeat = (firstMs: number, ms: number, action: () => void): void =>
      stage.timers.after(firstMs, () => pace(stage, ms, always, action));
    repeat(500, 6000, () => tencent.say(nextLine(), { user: nextUser() }));
    repeat(2000, 11_000, () => tencent.gift(nextGift(), { user: nextUser() }));
    repeat(4000, 14_000, () => tencent.sample(nextNotice(), { user: nextUser() }));
    nowAndThen(stage, 24_000, always, [
      () => {
        stage.narrate("simulated Tencent Live sends a gift signed with the wrong token");
        void tencent.gift(nextGift(), { user: nextUser(), token: "not-the-token" });
      },
    ]);
  }

  return { settings: { ...tencent.settings(), unanswered: { gift: "allow" } }, play, close: () => tencent.close() };
}
