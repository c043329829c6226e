#!/usr/bin/env bash
# Retrain chanpool's shipped weights: retrain_chanpool.sh CORPUS [OPTION...]
# docs/models.md says what CORPUS holds. Its seizures are used only with their lead-ins: see docs/models/chanpool.md.
set -euo pipefail
corpus=$1 lead_ins=$(mktemp -d)
trap 'rm -r "$lead_ins"' EXIT

python "$corpus/../tools/lead_in.py" "$corpus/train" "$lead_ins"
awk -F '\t' -v corpus="$corpus" '$1 ~ /^train\// && $7 == 0 { print corpus "/" $1 }' "$corpus/recordings.tsv" |
    "$(dirname "$0")/retrain.sh" chanpool - "$lead_ins" "$corpus/background/train" "${@:2}"
