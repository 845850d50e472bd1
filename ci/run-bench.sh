#!/usr/bin/env bash
# Check a bench, run a command on it, and add both outputs to the CI's step summary. Exits as portirig does.
set -u -o pipefail

if [ $# -lt 3 ]; then
    echo "usage: $0 BENCH_FILE OUT_DIR COMMAND [OPTION...]" >&2
    exit 2
fi
bench=$1 out=$2
shift 2
mkdir -p "$out" || exit 3

portirig doctor --bench "$bench" 2>&1 | tee "$out/doctor.txt"
code=$?
: > "$out/result.txt"
if [ "$code" -eq 0 ]; then
    portirig "$@" --bench "$bench" --out "$out/run" | tee "$out/result.txt"
    code=$?
fi

meanings=("Passed" "The device failed" "Bad input" "Bench fault, which says nothing about the device" "Inconclusive")
{
    echo "## ${meanings[$code]:-Ended by a signal} (exit $code)"
    echo
    # Indented, so that Markdown shows it as it is.
    { echo "$bench: $*"; echo; cat "$out/doctor.txt" "$out/result.txt"; } | sed 's/^/    /'
} >> "${GITHUB_STEP_SUMMARY:-$out/summary.md}"
exit "$code"
