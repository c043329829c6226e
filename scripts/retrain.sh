#!/usr/bin/env bash
# Retrain a model's shipped weights in this checkout: retrain.sh MODEL INPUT... [OPTION...]
set -euo pipefail
plugin=$(dirname "$0")/../plugins/eegtool_${1//-/_}

# shellcheck disable=SC2046
eegtool train --model "$1" $(cat "$plugin/shipped.args") -o "$plugin/weights.eegmodel" "${@:2}"
