#!/bin/sh
# Ask a pprflow service with the nats command (github.com/nats-io/natscli), which
# reads NATS_URL and NATS_CREDS. docs/protocol.md describes the messages.
#
#   pprflow serve &
#   pprflow graph put friends examples/friends.csv
#   sh examples/nats-cli.sh
set -eu

ask() { nats request --raw --no-templates "$@"; }

echo "One request and its reply:"
ask pprflow.v1.query '{"graph": "friends", "sources": ["ann"], "top": 2}'

# An id runs once while its results are kept, so this is safe to repeat.
id=3f8a1c52-7b1e-4d0a-9c64-5e2f0b7d8a19
echo "A batch's receipt:"
ask pprflow.v1.submit '{"id": "'$id'", "graph": "friends", "all_sources": true, "top": 1, "exclude_sources": true}'

# This ends after two quiet seconds. A program would stop at the message with "end".
echo "Its results:"
nats subscribe --raw --stream PPRFLOW_RESULTS --all --wait 2s "pprflow.v1.results.$id"

echo "Where it stands:"
ask pprflow.v1.batch.show '{"id": "'$id'"}'
