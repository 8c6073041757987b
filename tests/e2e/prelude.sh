# The words that the tests' stories are told in. Each script starts and ends on `main`.
set -euo pipefail

# fails COMMAND…: the command has to exit with 1. `set -e` ignores `! COMMAND`, so no story may use that.
fails() {
    local status=0
    "$@" || status=$?
    [ $status = 1 ] || { echo "exit $status, and not 1, from: $*" >&2; return 2; }
}

# line FILE NUMBER TEXT: replaces a line.
line() { sed -i "$2s|.*|$3|" "$1"; }

commit() { git add -A && git commit -q --allow-empty -m "$1"; }

# on BRANCH SCRIPT [MESSAGE]: commits what SCRIPT does. A new branch starts from main.
on() {
    git checkout -q "$1" -- 2>/dev/null || git checkout -q -b "$1" main
    eval "$2"
    commit "${3:-Change $1}"
    git checkout -q main
}

# mkpatch FILE SCRIPT [START]: saves what SCRIPT does as a bare diff.
mkpatch() {
    git checkout -q --detach "${3:-main}"
    eval "$2"
    git add -A
    mkdir -p "$(dirname "$1")"
    git diff --cached --binary -M | sed '/^index [0-9a-f]\{7\}\.\./d' >"$1"
    git reset -q --hard
    git checkout -q main
}

# release ARCHIVE [SED]: a tarball whose top folder has its name, and `io.c` with the lines 1 to 60, edited.
release() {
    local top=${1##*/}
    top=${top%%.tar*}
    mkdir -p ~/releases/"$top" "$(dirname "$1")"
    seq 60 | sed "${2:-}" >~/releases/"$top"/io.c
    tar -C ~/releases -caf "$1" "$top"
}

# fixline NUMBER: prints a patch for that line of such an `io.c`.
fixline() { diff -u --label a/io.c --label b/io.c <(seq 60) <(seq 60 | sed "s/^$1\$/fix $1/") || true; }
