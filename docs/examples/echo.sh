#!/bin/sh
# Says every message back where it was said. Arguments go to `streamd exec`:
#
#   sh echo.sh --connector office,guild
exec streamd exec --consumer echo --type message "$@" -- jq -c --unbuffered '{seq, reply: .text}'
