#!/usr/bin/env bash
# From review to a better model, for recordings that have no annotations yet.
#
#   review_loop.sh review RECORDINGS WORK        open the events in a browser. Judge them, answer the
#                                                page's question at the end, and press Ctrl-C.
#   review_loop.sh adapt RECORDINGS WORK LATER   adapt the default model to those decisions, and run it on LATER,
#                                                in which the same patients' folders have the same names.
#                                                Any further options go to `train`.
set -euo pipefail
step=$1 recordings=$2 work=$3

if [ "$step" = review ]; then
    eegtool detect "$recordings" -o "$work/found" >/dev/null
    exec eegtool view "$work/found"
else
    eegtool summary "$work/found" >&2
    eegtool evaluate "$work/found" --ref "$recordings" >&2
    eegtool train "$recordings" --from chanpool -o "$work/adapted.eegmodel" "${@:5}" >&2
    eegtool detect "$4" --model "$work/adapted.eegmodel"
fi
