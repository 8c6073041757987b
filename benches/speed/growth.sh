# The projects and the commands of growth.rs.
#
# Each project has N changes in the recipe `out`, on the base `up`, which is at v1. The release v2 has
# taken every tenth of them, and moved the lines of all. v3 conflicts with the last.

# For `git fast-import`. CHANGES is `branch`, `branches`, `mainline` or `files`.
history() { # N CHANGES
    awk -v n="$1" -v changes="$2" '
    function commit(ref, subject, from) {
        printf "commit refs/%s\ncommitter A <a@example.org> %d +0000\n", ref, 1500000000 + ++clock
        printf "data <<.\n%s\n.\n%s", subject, from ? "from refs/" from "\n" : ""
    }
    function path(i) { return sprintf("d%d/e%d/f%d", i % 32, i / 32 % 32, i) }
    function lines(i, from, to, sign,  text) {
        for (; from <= to; from++) text = text sign "line " from " of file " i "\n"
        return text
    }
    function file(i, word, head) {
        printf "M 644 inline %s\ndata <<.\n%s%s%s text of %d\n%s.\n", path(i), head, lines(i, 1, 5), word, i, lines(i, 7, 9)
    }
    BEGIN {
        commit("tags/v1", "Start")
        for (i = 0; i < n; i++) file(i, "old")
        print "reset refs/heads/work\nfrom refs/tags/v1\nreset refs/tags/v2\nfrom refs/tags/v1"
        if (changes == "mainline") for (i = 0; i < 50 * n; i++) commit("heads/work", "Other " i)
        for (i = 0; i < n; i++) {
            if (changes == "files") {
                patch = "patches/" i ".patch"
                printf "Subject: Change %d\n\n--- a/%s\n+++ b/%s\n@@ -3,7 +3,7 @@\n", i, path(i), path(i) >patch
                printf "%s-old text of %d\n+new text of %d\n%s", lines(i, 3, 5, " "), i, i, lines(i, 7, 9, " ") >patch
                close(patch)
                continue
            }
            if (changes == "branches") commit("heads/t" i, "Change " i, "tags/v1")
            else commit("heads/work", "Change " i)
            file(i, "new")
        }
        for (i = 0; i < n; i += 10) { commit("tags/v2", "Change " i); file(i, "new") }
        commit("tags/v2", "Move")
        for (i = 0; i < n; i++) file(i, i % 10 ? "old" : "new", "head\n")
        commit("tags/v3", "Rival", "tags/v2"); file(n - 1, "other", "head\n")
        commit("heads/mainline", "Fix", "tags/v2"); print "M 644 inline fix\ndata 2\nx"
    }'
}

project() { # N CHANGES STEPS
    git init -q -b none; git config gc.auto 0; mkdir patches
    history "$1" "$2" | git fast-import --quiet
    git commit-graph write --reachable 2>/dev/null
    git init -q --bare .git/remote; git remote add origin .git/remote
    printf 'base "up" ref="v1" mainline="mainline"\nrecipe "out" {\nbase "up"\n%s\n}\n' "$3" >Recipefile
}

patches() {
    project "$1" files 'apply "t1"'
    seq -f %g.patch 0 $(($1 - 1)) >patches/series
    echo 'topic "t1" { series "patches/series"; }' >>Recipefile
}

spec() {
    project "$1" files 'apply "t1"'
    { printf 'Name: w\n'; seq -f 'Patch: %g.patch' 0 $(($1 - 1)); printf '%%prep\n%%autosetup -p1\n'; } >patches/w.spec
    echo 'topic "t1" { series "patches/w.spec"; }' >>Recipefile
}

commits() {
    project "$1" branch 'apply "t1"'
    echo 'topic "t1" { branch "work"; }' >>Recipefile
}

branches() { project "$1" branches "$(seq -f 'merge "t%g"' 0 $(($1 - 1)))"; }

# Each is a topic, and 50 times as many commits lie between them and the base.
picks() {
    project "$1" mainline "$(seq -f 'apply "t%g"' "$1")"
    git rev-list --reverse -n "$1" work | awk '{ printf "topic \"t%d\" { pick \"%s\"; }\n", NR, $1 }' >>Recipefile
}

# Gets ready for COMMAND, in a project that is built, and sets its `arguments`. One that is not named
# here is run as it is.
prepare() { # COMMAND
    arguments=
    case $1 in
    build | plan) git branch -qD out; rm -r .recipe ;;
    owner) arguments=d1/e0/f1:6 ;;
    upgrade) arguments=up=v2 ;;
    refresh) sed -i s/v1/v2/ Recipefile ;;
    diff) sed -i s/v1/v2/ Recipefile; $RECIPE build ;;
    prune) sed -i s/v1/v2/ Recipefile; arguments=--write ;;
    backport) arguments='mainline --topic new' ;;
    resolve) sed -i s/v1/v3/ Recipefile ;;
    edit) arguments=t1 ;;
    continue) (cd "$($RECIPE edit t1)"; echo more >>d1/e0/f1; git commit -qa --amend --no-edit) ;;
    skip | abort) $RECIPE upgrade up=v3 || : ;;
    learn) arguments=v1..out ;;
    update) $RECIPE lock ;;
    undo) $RECIPE upgrade up=v2 ;;
    export) arguments='--to exported' ;;
    init) rm Recipefile; arguments='--base v1'; [ -f patches/0.patch ] || arguments='--from out --base v1' ;;
    add) arguments=mainline ;;
    remove) arguments=t1 ;;
    completions) arguments=bash ;;
    esac
}
