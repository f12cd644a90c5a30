export { BoundedMap, remember } from "./bounded.js";
export type { Call, HttpReply } from "./http.js";
export { type Fields, fieldsOf, itemsOf, parseJson, textOf } from "./json.js";
export { Pusher, type PushResult } from "./pusher.js";
export { type BotReply, type Scripted, Simulator, type SocketHandler } from "./simulator.js";
export { Timers } from "./timers.js";
