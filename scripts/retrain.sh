#!/usr/bin/env bash
# Retrain a model's shipped weights in this checkout: retrain.sh MODEL CORPUS [OPTION...]
# docs/data.md says what CORPUS holds. Its seizures are used only with their lead-ins.
# After an interruption, the same command resumes.
set -euo pipefail
root=$(dirname "$0")/..
plugin=$root/plugins/eegtool_${1//-/_} corpus=$2
made=$root/build/retrain-$1

# Checkpoints belong to the very files that they were trained on, so those are kept until the end.
if [ ! -d "$made" ]; then
    rm -rf "$made.part"
    python "$root/benchmarks/lead_in.py" "$corpus/train" "$made.part/lead-ins"
    if [ "$1" = chanpool ]; then
        python "$root/benchmarks/stays.py" "$made.part/stays" "$corpus/background/train" "$made.part/lead-ins"
    fi
    mv "$made.part" "$made"
fi
# shellcheck disable=SC2046
awk -F '\t' -v corpus="$corpus" '$1 ~ /^train\// && $7 == 0 { print corpus "/" $1 }' "$root/benchmarks/clips.tsv" |
    eegtool train - "$made"/* "$corpus/background/train" --model "$1" $(cat "$plugin/shipped.args") \
        -o "$plugin/weights.eegmodel" "${@:3}"
rm -r "$made"
