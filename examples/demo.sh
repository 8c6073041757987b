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

run() {
    printf '\n$ recipe %s\n' "$*"
    "$RECIPE" "$@"
}
run plan
run build
run build
run status

# Upstream releases 2.1, in which the lines of the patch have moved.
(
    cd ../upstream
    git checkout -q --detach v2.0
    change "Widget 2.1" io.c '1s|^|/* Input and output */\
|'
    git tag v2.1
)
run upgrade 2
run build
