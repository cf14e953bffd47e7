#!/bin/sh
# Sends a recording to a running service as a live RTP call, and prints the result.
#   examples/rtp/send.sh examples/audio/7724901805.wav [http://127.0.0.1:8000]
set -eu
service=${2:-http://127.0.0.1:8000}

api() { curl -sS --fail-with-body -H "Authorization: Bearer ${DIGITLINE_API_KEY:-}" "$@"; }
field() { echo "$opened" | python3 -c "import json, sys; print(json.load(sys.stdin)['$1'])"; }

opened=$(api -X POST "$service/v1/rtp")
ffmpeg -v error -nostdin -re -i "$1" -ar 8000 -ac 1 -c:a pcm_mulaw \
    -f rtp "rtp://$(field host):$(field port)?pkt_size=172" >/dev/null
api -X DELETE "$service/v1/rtp/$(field call_id)"
api "$service/v1/calls/$(field call_id)?wait=10"
echo
