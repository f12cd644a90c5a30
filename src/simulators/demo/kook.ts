import type { Named } from "../base/index.js";
import { KookSimulator } from "../kook/index.js";
import { cycle, nowAndThen, pace, quote, type Scene, type Stage } from "./scene.js";

const CHAT: Named = { id: "6184027395541208", name: "开黑大厅" };

export async function kookScene(stage: Stage): Promise<Scene> {
  const kook = await new KookSimulator().listen();
  const connected = (): boolean => kook.connected;
  const nextUser = cycle<Named>([
    { id: "1862094473", name: "阿狸不吃鱼" },
    { id: "2741538906", name: "峡谷老司机" },
    { id: "3395820164", name: "熬夜冠军" },
    { id: "4028671355", name: "一只小橘猫" },
  ]);
  const nextLine = cycle([
    "今晚八点开黑，还差一个辅助",
    "来了来了，等我五分钟",
    "刚才那波团战太秀了 🔥",
    "新赛季有什么英雄推荐吗？",
    "语音频道见，记得开麦",
    "三连胜！再来一把",
    "我网有点卡，你们先排",
  ]);
  const say = (): string => kook.message(nextLine(), { chat: CHAT, user: nextUser() });

  kook.on("reply", ({ chat, text }) => {
    stage.narrate(`KOOK got a reply in ${chat === CHAT.id ? CHAT.name : quote(chat)}: ${quote(text)}`);
  });

  function play(): void {
    const join = (): string => kook.notice("joined_guild", { user_id: nextUser().id, joined_at: Date.now() });
    const nextAct = cycle([say, say, say, say, say, say, say, join]);
    pace(stage, 1800, connected, () => nextAct()());
    nowAndThen(stage, 9000, connected, [
      () => {
        stage.narrate("simulated KOOK cuts the connection, and a message is said meanwhile");
        kook.cut();
        say();
      },
      () => {
        stage.narrate("simulated KOOK drops an event on its way");
        kook.mishandleNext("drop");
      },
      () => {
        stage.narrate("simulated KOOK sends two events out of order");
        kook.mishandleNext("reorder");
        say();
        say();
      },
    ]);
  }

  return { settings: kook.settings(), play, close: () => kook.close() };
}
