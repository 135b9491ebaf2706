#!/bin/sh
# Runs one fuzzer for a while: scripts/fuzz.sh property|formula|sbml|sm|prism_output [SECONDS]
# Needs a C++ compiler for libFuzzer. A finding stops the run and is saved in fuzz/artifacts/.
set -eu
cd "$(dirname "$0")/../fuzz"
host=$(rustc -vV | sed -n 's/^host: //p')
coverage="-Cllvm-args=-sanitizer-coverage"
RUSTFLAGS="-Cpasses=sancov-module $coverage-level=3 $coverage-inline-8bit-counters $coverage-pc-table $coverage-trace-compares" \
    cargo build --quiet --release --target "$host"
mkdir -p "corpus/$1" artifacts
case $1 in
    property) seeds="../prism-props seeds/property" ;;
    sbml) seeds="../fixtures seeds/sbml" ;;
    sm) seeds=../fixtures/prism ;;
    prism_output) seeds=../tests/transcripts ;;
    *) seeds=seeds/$1 ;;
esac
# shellcheck disable=SC2086
exec "target/$host/release/$1" -max_total_time="${2:-600}" -timeout=20 -max_len=8000 \
    -artifact_prefix=artifacts/ "corpus/$1" $seeds
