/** By service, then by calls a second: each command, followed by the fields that it cannot do without. */
const DOCUMENTED: Record<string, Record<number, string[]>> = {
  im_open_login_svc: {
    200: ["account_import UserID"],
    100: ["multiaccount_import AccountList", "account_check CheckItem"],
  },
  profile: { 200: ["portrait_set From_Account ProfileItem", "portrait_get To_Account TagList"] },
  live_engine_http_srv: {
    200: [
      "create_room RoomInfo",
      "update_room_info RoomInfo",
      "get_room_info RoomId",
      "destroy_room RoomId",
      "get_room_metadata RoomId Keys",
      "set_room_metadata RoomId Metadata",
      "del_room_metadata RoomId Keys",
      "mute_member RoomId MemberList_Account MuteTime",
      "get_muted_member_list RoomId",
      "ban_member RoomId MemberList_Account Duration",
      "unban_member RoomId MemberList_Account",
      "get_banned_member_list RoomId",
      "modify_admin RoomId Admin_Account OpType",
      "get_admin_list RoomId",
      "get_member_list RoomId Next",
      "change_room_owner RoomId NewOwner_Account",
      "send_gift RoomId GiftId From_Account ReceiverList_Account",
      "get_gift_count RoomId From_Account",
      "send_text_msg RoomId Sender_Account TextContent",
      "send_custom_msg RoomId BusinessId Data",
    ],
    100: ["add_robot RoomId RobotList_Account", "del_robot RoomId RobotList_Account", "get_robot RoomId"],
    20: ["set_mix_stream RoomId LayoutMode", "resume_mcu_task RoomId"],
    10: ["get_room_list Next Count"],
    2: ["search_room_member RoomId Keyword Next"],
    1: [
      "add_gift GiftId Coins DefaultName",
      "get_gift GiftId",
      "del_gift GiftId",
      "add_gift_category CategoryId DefaultName",
      "get_gift_category CategoryId",
      "del_gift_category CategoryId",
      "add_gift_category_relations CategoryId GiftIdList",
      "del_gift_category_relations CategoryId GiftIdList",
      "get_gift_category_relations CategoryId",
      "set_gift_language GiftId Language",
      "get_gift_language GiftId Language",
      "del_gift_language GiftId Language",
      "set_gift_category_language CategoryId Language",
      "get_gift_category_language CategoryId Language",
      "del_gift_category_language CategoryId Language",
    ],
  },
  room_engine_http_mic: {
    200: [
      "get_seat_list RoomId",
      "pick_user_on_seat RoomId Index Member_Account",
      "kick_user_off_seat RoomId Member_Account Data",
      "lock_seat RoomId Index",
      "switch_seat RoomId ToIndex Member_Account",
      "move_user_to_seat RoomId SeatIndex Member_Account Policy",
    ],
  },
  live_engine_http_pk: {
    200: [
      "create_battle FromRoomId ToRoomIdList Duration",
      "set_battle_score BattleId OpType ScoreList",
      "get_battle_info",
    ],
  },
  live_config: {
    200: [
      "get_callback",
      "set_callback Url CallbackCommandList",
      "delete_callback",
      "set_callback_token",
      "get_callback_token",
      "delete_callback_token",
    ],
  },
};

export interface Command {
  name: string;
  path: string;
  perSecond: number;
  required: string[];
}

export const COMMANDS: readonly Command[] = Object.entries(DOCUMENTED).flatMap(([service, byRate]) =>
  Object.entries(byRate).flatMap(([perSecond, lines]) =>
    lines.map((line) => {
      const [name = "", ...required] = line.split(" ");
      return { name, path: `/v4/${service}/${name}`, perSecond: Number(perSecond), required };
    }),
  ),
);
