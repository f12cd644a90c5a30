import type { Connector, Platform } from "../../connector/platform.js";
import { InvalidRequest } from "../../support/errors.js";
import { actionsOf } from "./actions.js";
import { Api } from "./api.js";
import { Callbacks } from "./callbacks.js";
import { faults, settings } from "./config.js";
import { Voices } from "./voices.js";

export const tencent: Platform<typeof settings> = {
  name: "tencent",
  settings,
  suggested: ["callbackToken", "secretKey", "admin"],
  faults,
  takesPushes: ({ callbackToken }) => callbackToken !== undefined,

  create(values, context): Connector {
    const { callbackToken, secretKey, admin } = values;
    const voices = new Voices(admin);
    const api = new Api(values, context);
    const actions = actionsOf(api, voices);
    const callbacks = callbackToken === undefined ? undefined : new Callbacks(values, callbackToken, voices, context);
    const run = async (name: string, params: object): Promise<unknown> =>
      actions.find((action) => action.name === name)?.run(params);

    return {
      actions,
      push: callbacks && ((push) => callbacks.take(push)),
      // Tencent has no markup, so both formats go as they are.
      async reply({ seq, chat }, text): Promise<unknown> {
        if (!chat) throw new InvalidRequest(`event ${seq} did not happen in a room, so there is nowhere to reply`);
        return run("send_text_msg", { RoomId: chat.id, Sender_Account: api.credentials.admin, TextContent: text });
      },
      probe: secretKey === undefined ? undefined : () => run("account_check", { CheckItem: [{ UserID: admin }] }),
    };
  },
};
