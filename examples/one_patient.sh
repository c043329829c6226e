#!/usr/bin/env bash
# One patient's own gcnn: train on the first N recordings, and score the later ones.
#
#   one_patient.sh PATIENT N WORK [OPTIONS OF train]
set -euo pipefail
patient=$1 first=$2 work=$3

recordings() { find "$patient" -iname '*.edf' | sort; }
recordings | sed -n "1,${first}p" | eegtool train --model gcnn -o "$work/own.eegmodel" "${@:4}"
# Only the later recordings go into the reference, or the first ones would count as missed.
recordings | sed "1,${first}d" |
    eegtool ingest -o "$work/later" |
    eegtool detect --model "$work/own.eegmodel" -o "$work/found" |
    eegtool evaluate --ref "$work/later"
