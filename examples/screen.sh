#!/usr/bin/env bash
# From a folder of annotated recordings to events and their scores: screen.sh RECORDINGS WORK
set -euo pipefail
recordings=$1 work=$2

eegtool ingest "$recordings" -o "$work/bids" |
    eegtool clean --band 0.5 45 --notch auto -o "$work/clean" |
    eegtool detect -o "$work/found" |
    eegtool postprocess --merge 30 -o "$work/merged" |
    eegtool evaluate --ref "$work/bids"
