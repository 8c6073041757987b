#!/bin/sh
. "$(dirname "$0")/../common.sh"

cat >../release/fix.sh <<'END'
sed 's/close(0)/close_checked(0)/' "$1" >"$1.new" && mv "$1.new" "$1"
END
