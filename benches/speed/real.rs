//! Workloads from the history of git itself, whose clone `$GIT` names. Made-up repositories have short
//! histories and small folders, which flatters recipe.

use crate::fixture::{borrowing, sh};
use crate::{BUILD, Job, TREE_OF_OUT, versus, works};

/// What came into this release with the last 300 commits of its first-parent line.
const RELEASE: &str = "v2.55.0";

/// In a copy, so that the cache stays cold.
const ACCEPT_DOUBTS: &str = "
    copy=$(mktemp -d); cp -R . $copy; $RECIPE -C $copy resolve --accept
    [ ! -d $copy/resolutions ] || cp -R $copy/resolutions .
    rm -rf $copy";

/// The topics of `seen` that merge without a conflict.
pub fn merges() {
    let Some(repository) = borrowing("GIT") else {
        return;
    };
    let find_topics = r#"
        git branch upstream $(git -C "$GIT" rev-parse master)
        head=upstream
        for tip in $(git -C "$GIT" log --first-parent --reverse --merges --format=%P master..seen | cut -d' ' -f2); do
            tree=$(git merge-tree --write-tree $head $tip) || continue
            head=$(git commit-tree -p $head -p $tip -m Merge $tree)
            git branch t$tip $tip
            echo t$tip
        done >.git/topics
        echo "recipe out { base upstream; merge $(xargs <.git/topics); }" >Recipefile
        git commit-graph write --reachable; rm -r .git/objects/??"#;
    sh(
        repository.path(),
        &format!("{find_topics}\n{ACCEPT_DOUBTS}"),
    );
    let merge_each = "
        c=upstream
        for t in $(cat .git/topics); do
            c=$(git commit-tree -p $c -p $t -m $t $(git merge-tree --write-tree $c $t))
        done
        git branch out $c";
    let [ours, peer] = [BUILD, merge_each].map(|it| Job::timing(it).giving(TREE_OF_OUT));
    versus(
        "real merge",
        repository.path(),
        ours,
        "a git merge-tree loop",
        peer,
    );
}

/// As patch files on a tree without history, and then as commits on another base.
pub fn series() {
    let Some(repository) = borrowing("GIT") else {
        return;
    };
    let write_patches = format!(
        r#"old=$(git -C "$GIT" rev-parse {RELEASE}~300)
        git branch upstream $(git commit-tree -m Start $old^{{tree}})
        mkdir patches; number=1000
        for commit in $(git -C "$GIT" rev-list --first-parent --reverse $old..{RELEASE}); do
            number=$((number + 1))
            git diff --quiet $commit^ $commit && continue
            git log -1 --format='From: A <a@example.org>%nDate: %aD%nSubject: %s%n%n---' $commit >patches/$number.patch
            git diff --binary $commit^ $commit >>patches/$number.patch
        done
        git repack -adq; rm .git/objects/info/alternates
        echo 'topic t {{ patch "patches/*.patch"; }}; recipe out {{ base upstream; apply t; }}' >Recipefile"#
    );
    let folder = repository.path();
    sh(folder, &format!("{write_patches}\n{ACCEPT_DOUBTS}"));
    let git_am = "git am -q --keep-cr --whitespace=nowarn patches/*.patch";
    let ours = Job::timing(BUILD).giving(TREE_OF_OUT);
    let peer = Job::timing(git_am)
        .after("git checkout -q -b out upstream")
        .giving(TREE_OF_OUT);
    versus("real series", folder, ours, "git am", peer);
    if !works("git replay -h 2>&1 | grep -q onto") {
        return;
    }

    // The other base has a new first line in each C file whose start the series leaves alone.
    let make_branches = format!(
        r#"git checkout -q -b stack upstream; {git_am}; git checkout -q -b other upstream
        for file in $(git diff --name-only --no-renames --diff-filter=M upstream stack -- '*.c'); do
            [ "$(head -c200 $file)" != "$(git show stack:$file | head -c200)" ] || sed -i '1i/* other */' $file
        done
        git commit -qam Other; git checkout -q --orphan none; git rm -qrf .; git repack -adq
        echo 'topic t {{ branch stack from=upstream; }}; recipe out {{ base other; apply t; }}' >Recipefile
        {ACCEPT_DOUBTS}"#
    );
    sh(folder, &make_branches);
    let replay = "set -- $(git -c replay.refAction=print replay --onto other upstream..stack); git branch out $3";
    versus(
        "real replay",
        folder,
        ours,
        "git replay",
        Job::timing(replay).giving(TREE_OF_OUT),
    );
}
