import type { Platform } from "../connector/platform.js";
import { dingtalk } from "./dingtalk/index.js";
import { douyin } from "./douyin/index.js";
import { douyinGroup } from "./douyin-group/index.js";
import { kook } from "./kook/index.js";
import { tencent } from "./tencent/index.js";

export const platforms: readonly Platform[] = [dingtalk, kook, douyin, douyinGroup, tencent];
