import { apiUrl, choice, pushPath, secret, text, type Values } from "../../connector/settings.js";

const REGIONS = ["china", "singapore", "seoul", "frankfurt", "usa", "indonesia"] as const;

const ORIGINS: Record<(typeof REGIONS)[number], string> = {
  china: "https://console.tim.qq.com",
  singapore: "https://adminapisgp.im.qcloud.com",
  seoul: "https://adminapikr.im.qcloud.com",
  frankfurt: "https://adminapiger.im.qcloud.com",
  usa: "https://adminapiusa.im.qcloud.com",
  indonesia: "https://adminapiidn.im.qcloud.com",
};

const VERDICTS = ["allow", "deny"] as const;

export const settings = {
  sdkAppId: text("The application's SDKAppID").check("be a number, such as 1400000000", (id) =>
    /^[1-9]\d{0,14}$/.test(id),
  ),
  callbackToken: secret("The token that signs callbacks; without it, none are taken").optional(),
  secretKey: secret("The application's secret key; without it, there are no actions or replies").optional(),
  admin: text("The UserID of an app administrator, who runs actions and sends replies").optional(),
  region: choice("Where the application was created", REGIONS).withDefault("china"),
  unanswered: {
    gift: choice("What becomes of a gift that no consumer decides on", VERDICTS).withDefault("deny"),
    message: choice("What becomes of a message that no consumer decides on", VERDICTS).withDefault("allow"),
  },
  path: pushPath,
  apiUrl,
};

export type Settings = Values<typeof settings>;

export function faults({ callbackToken, secretKey, admin, path }: Settings): Record<string, string | undefined> {
  const found: Record<string, string> = {};
  if (!callbackToken && !secretKey) found.callbackToken = "must be set for callbacks, or else secretKey for actions";
  else if (!callbackToken && path) found.callbackToken = "must be set with path: no unsigned callback is taken";
  if (secretKey && !admin) found.admin = 'must be set with secretKey; every application has "administrator"';
  return found;
}

export function originOf({ apiUrl, region }: Settings): string {
  return apiUrl ?? ORIGINS[region];
}
