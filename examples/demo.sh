#!/bin/sh
# Makes a small upstream in a temporary folder, and builds Recipefile.example against it.
set -eu
project=$(cd "$(dirname "$0")/.." && pwd)
if [ -z "${RECIPE:-}" ]; then
    cargo build --locked --manifest-path "$project/Cargo.toml"
    RECIPE=${CARGO_TARGET_DIR:-$project/target}/debug/recipe
    RECIPE=$(cd "$(dirname "$RECIPE")" && pwd)/recipe
fi
folder=$(mktemp -d)
trap 'rm -rf "$folder"' EXIT
set -- "$folder/demo"
. "$project/examples/common.sh"

topic topic/locking main "Lock while writing" net.c 's/write(0)/write(locked)/'
topic topic/fast-io topic/locking "Open without blocking" net.c 's/open(0)/open(nonblocking)/'
patch_file patches/101.patch v4.0 "Bound the size of a read" io.c 's/read(buffer)/read(buffer, size)/'
patch_file patches/101-2.patch v2.0 "Bound the size of a read" io.c 's/ read(0)/ read(0, size)/'
cd ../release
cp "$project/Recipefile.example" Recipefile

for command in plan build build status; do
    printf '\n$ recipe %s\n' $command
    "$RECIPE" $command
done
