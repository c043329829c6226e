#!/usr/bin/env bash
# Retrain a model's shipped weights in this checkout: retrain.sh MODEL CORPUS [OPTION...]
# docs/models.md says what CORPUS holds. Its seizures are used only with their lead-ins.
set -euo pipefail
plugin=$(dirname "$0")/../plugins/eegtool_${1//-/_} corpus=$2 lead_ins=$(mktemp -d)
trap 'rm -r "$lead_ins"' EXIT

python "$corpus/../tools/lead_in.py" "$corpus/train" "$lead_ins"
# shellcheck disable=SC2046
awk -F '\t' -v corpus="$corpus" '$1 ~ /^train\// && $7 == 0 { print corpus "/" $1 }' "$corpus/recordings.tsv" |
    eegtool train - "$lead_ins" "$corpus/background/train" --model "$1" $(cat "$plugin/shipped.args") \
        -o "$plugin/weights.eegmodel" "${@:3}"
