import { apiUrl, choice, flag, pushPath, secret, type Values } from "../../connector/settings.js";

export const KEY_BYTES = 32;

export const settings = {
  token: secret("The bot's token").check('be the token alone, without "Bot "', (token) => /^[!-~]+$/.test(token)),
  mode: choice("How events come; it must match the bot's console", ["gateway", "webhook"]).withDefault("gateway"),
  compress: flag("Whether the gateway compresses what it sends").withDefault(true),
  verifyToken: secret("The Verify Token, for webhook mode").optional(),
  encryptKey: secret("The Encrypt Key, for webhook mode, if the console has one")
    .check(`be at most ${KEY_BYTES} bytes long`, (key) => Buffer.byteLength(key) <= KEY_BYTES)
    .optional(),
  path: pushPath,
  apiUrl,
};

export type Settings = Values<typeof settings>;
