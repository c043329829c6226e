#!/usr/bin/env bash
# Keep the features and graphs for your own analysis, and train on them: train_on_features.sh RECORDINGS WORK [OPTIONS]
# With --model, `features` uses that model's montage, filter and window, so `train` does not compute them again.
set -euo pipefail
recordings=$1 work=$2

eegtool features "$recordings" --model csae-gru -o "$work/features" |
    eegtool graph --measure pli --keep 0.3 -o "$work/graphs" |
    eegtool train --model csae-gru -o "$work/csae-gru.eegmodel" "${@:3}" >&2
eegtool detect "$recordings" --model "$work/csae-gru.eegmodel"
