export const PATHS = {
  token: "/api/apps/v2/token",
  start: "/api/live_data/task/start",
  stop: "/api/live_data/task/stop",
  status: "/api/live_data/task/get",
  failData: "/api/live_data/task/fail_data/get",
  fulfil: "/api/live_data/ack",
  roomInfo: "/api/webcastmate/info",
  topGift: "/api/gift/top_gift",
  groupSend: "/im/send/msg",
} as const;
