import type { Context } from "../../connector/platform.js";
import { asFields, asList, asNumber, asText, type Fields, isFields } from "../../json/read.js";
import { toJson } from "../../json/write.js";
import type { HttpResponse } from "../../net/http-client.js";
import { type FailureKind, kindOfStatus, PlatformError } from "../../net/platform-error.js";
import { RateLimiter } from "../../net/rate-limiter.js";
import { withRetries } from "../../net/retry.js";
import { type Token, TokenCache } from "../../net/token-cache.js";
import { urlOn } from "../../net/url.js";
import type { Settings } from "./config.js";
import type { TasksCall, TasksOutcome } from "./tasks.js";

const ORIGIN = "https://webcast.bytedance.com";
const TOKEN_ORIGIN = "https://developer.toutiao.com";
const CALLS_A_SECOND = 10;
const TASK_PATHS = { start: "start", stop: "stop", status: "get", page: "fail_data/get" };

const KINDS = new Map<number, FailureKind>([
  [40022, "stale-token"],
  [40004, "stale-token"],
  [40007, "throttled"],
  [10001, "unavailable"],
  [-1, "unavailable"],
]);
const HINTS = new Map([[5003019, "; this is normal until the streamer has mounted the game"]]);

export class DouyinApi {
  readonly tokens = new TokenCache(() => this.#fetchToken());
  /** Apart, so that a busy game cannot keep a task from starting. Douyin counts the two apart too. */
  readonly #taskLimiter = new RateLimiter(CALLS_A_SECOND);
  readonly #actionLimiter = new RateLimiter(CALLS_A_SECOND);

  constructor(
    private readonly settings: Settings,
    private readonly context: Pick<Context, "http" | "signal">,
  ) {}

  /** One attempt: the machine decides on the next. */
  async perform(task: TasksCall, signal: AbortSignal): Promise<TasksOutcome> {
    const params = { roomid: task.job.room.id, appid: this.settings.appId, msg_type: task.job.type };
    const paging = task.call === "page" ? { page_num: task.page.number, page_size: task.page.size } : undefined;
    const posts = task.call === "start" || task.call === "stop";
    const url = this.#url(`/api/live_data/task/${TASK_PATHS[task.call]}`, posts ? {} : { ...params, ...paging });
    const data = await this.tokens.use((token) =>
      this.#taskLimiter.run(async () => {
        const headers = { "access-token": token, "content-type": "application/json" };
        const method = posts ? "POST" : "GET";
        return dataOf(await this.context.http({ method, url, headers, body: posts ? params : undefined, signal }));
      }),
    );
    if (task.call !== "page") return { kind: "done", task, status: posts ? undefined : asNumber(data.status) };
    const payloads = asList(data.data_list).map((entry) => {
      const { payload = entry } = asFields(entry);
      return typeof payload === "string" ? payload : toJson(payload);
    });
    // Without a total, a full page may have another behind it.
    const seen = (task.page.number - 1) * task.page.size + payloads.length;
    const total = asNumber(data.total_count) ?? seen + Number(payloads.length === task.page.size);
    return { kind: "page", task, page: { total, payloads } };
  }

  /** For actions. The endpoints disagree on the token's header. */
  post(path: string, tokenHeader: "access-token" | "x-token", body: object): Promise<Fields> {
    const { http, signal } = this.context;
    const url = this.#url(path);
    const attempt = (token: string): Promise<Fields> =>
      this.#actionLimiter.run(async () =>
        dataOf(await http({ method: "POST", url, headers: { [tokenHeader]: token }, body, signal })),
      );
    return withRetries(() => this.tokens.use(attempt), signal);
  }

  #url(path: string, query?: Record<string, string | number>): URL {
    return urlOn(this.settings.apiUrl ?? ORIGIN, path, query);
  }

  async #fetchToken(): Promise<Token> {
    const { appId: appid, appSecret: secret, apiUrl = TOKEN_ORIGIN } = this.settings;
    const { http, signal } = this.context;
    const url = urlOn(apiUrl, "/api/apps/v2/token");
    const body = { appid, secret, grant_type: "client_credential" };
    const response = await this.#taskLimiter.run(() => http({ method: "POST", url, body, signal }));
    const failure = failureOf(response);
    if (failure?.kind === "refused" && isFields(response.body)) {
      const message = `Douyin refused the credentials (${failure.message}); check appId and appSecret`;
      throw new PlatformError("credentials", message, failure.platformCode);
    }
    const { access_token, expires_in } = asFields(asFields(response.body).data);
    const value = asText(access_token);
    // Never `refused`: that would be taken for the answer to the call that needed the token.
    if (!value)
      throw new PlatformError("unavailable", failure?.message ?? "Douyin gave no token", failure?.platformCode);
    return { value, lifetimeSeconds: asNumber(expires_in) ?? 7200 };
  }
}

function dataOf(response: HttpResponse): Fields {
  const failure = failureOf(response);
  if (failure) throw failure;
  return asFields(asFields(response.body).data);
}

function failureOf({ status, body }: HttpResponse): PlatformError | undefined {
  const fields = asFields(body);
  const code = asNumber(fields.err_no) || asNumber(fields.errcode);
  if (code) {
    const said = asText(fields.err_msg) ?? asText(fields.errmsg) ?? asText(fields.err_tips) ?? "no reason given";
    return new PlatformError(
      KINDS.get(code) ?? "refused",
      `Douyin answered ${code}: ${said}${HINTS.get(code) ?? ""}`,
      code,
    );
  }
  if (status < 200 || status >= 300)
    return new PlatformError(kindOfStatus(status), `Douyin answered HTTP ${status}`, status);
  return isFields(body) ? undefined : new PlatformError("unknown", "Douyin's answer is not JSON");
}
