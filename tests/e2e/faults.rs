//! Kills, full disks and other runs at the same time.

use std::os::unix::process::CommandExt;
use std::process::Stdio;
use std::time::Instant;

use crate::support::*;

/// A command, and what has to be true however it ends.
struct Story {
    repo: Repo,
    command: &'static str,
    before: Vec<String>,
    after: Vec<String>,
    /// How many pages the journal had before.
    pages: usize,
}

/// One line for each branch and each file that the user cares about, and one for the worktree.
const STATE: &str = "for name in main one two next live; do
        git rev-parse -q --verify refs/heads/$name || echo none
    done
    for name in Recipefile Recipefile.lock p/{x,y,z}.patch p/series 'resolutions/*'; do
        cksum < <(cat $name 2>/dev/null)
    done
    ls .recipe/open/record.json 2>/dev/null || echo closed";

/// A list of two patches that have landed, and a topic that goes with them.
const PRUNABLE: &str = r#"mkpatch p/y.patch 'line b 3 y'
    mkpatch p/z.patch 'line b 13 z'
    printf 'y.patch\nz.patch\n' >p/series
    on main 'line b 3 y; line b 13 z'
    echo '
    topic "list" { series "p/series"; }
    recipe "old" { base "main"; apply "list"; }' >>Recipefile"#;

/// The work is in the worktree, or under a ref.
const HAS_WORK: &str =
    "grep -qs work .recipe/open/tree/c || git grep -q work refs/recipe/aborted/1 c";

fn state(repo: &Repo) -> Vec<String> {
    repo.sh(STATE).lines().map(str::to_owned).collect()
}

fn pages(repo: &Repo) -> usize {
    repo.sh("git for-each-ref refs/recipe/undo").lines().count()
}

impl Story {
    /// `live` is checked out, so its files have to come along.
    fn new(setup: &str, command: &'static str) -> Self {
        let script = format!(
            "{TWO_TOPICS}
            mkpatch p/x.patch 'line c 9 x'
            git clone -q --bare . ../up
            git worktree add -q ../live -b live"
        );
        let repo = Repo::with(
            &script,
            r#"remote "up" url="../up"
            base "b" remote="up" ref="main"
            topic "x" { patch "p/x.patch"; }
            recipe "next" { base "b"; merge "one" "two"; }
            recipe "live" { base "next"; apply "x"; }"#,
        );
        repo.sh(&format!(
            "recipe build
            {setup}
            cd ~
            find . -name '*.sample' -delete
            mkdir saved
            cp -a repo live saved"
        ));
        let before = state(&repo);
        let pages = pages(&repo);
        repo.recipe(command).ok();
        let after = state(&repo);
        assert_ne!(before, after);
        Self {
            repo,
            command,
            before,
            after,
            pages,
        }
    }

    fn all() -> [fn() -> Self; 8] {
        [
            || Self::new("on one 'line b 1 more; echo >new'", "build"),
            || {
                Self::new(
                    "on two 'line a 5 two'; (cd $(recipe resolve); git checkout -q --theirs a)",
                    "continue",
                )
            },
            || {
                Self::new(
                    "(cd $(recipe edit x); line c 20 y; git commit -qa --amend --no-edit)",
                    "continue",
                )
            },
            || {
                Self::new(
                    "recipe lock
                    on main 'line b 30 moved'
                    git push -q ../up main",
                    "update",
                )
            },
            || Self::new("on one 'line b 1 more; echo >new'; recipe build", "undo"),
            || Self::new(PRUNABLE, "prune --write"),
            || Self::new(&format!("{PRUNABLE}; recipe prune --write"), "undo"),
            || Self::new("(cd $(recipe edit x); line c 20 work)", "abort"),
        ]
    }

    fn start(&self, variables: &str) -> std::process::Child {
        self.repo
            .at("..")
            .sh("rm -rf repo live recipe-*; cp -a saved/* .; : >counter");
        let mut shell = self
            .repo
            .shell(&format!("{variables} exec recipe {}", self.command));
        shell
            .process_group(0)
            .stdout(Stdio::null())
            .stderr(Stdio::null())
            .spawn()
            .unwrap()
    }

    fn check_recovery(&self, code: Option<i32>, fault: &str) {
        let (repo, context) = (&self.repo, format!("`{}` with {fault}", self.command));
        let now = state(repo);
        assert!(
            (0..now.len()).all(|at| now[at] == self.before[at] || now[at] == self.after[at]),
            "{context}: {now:?}"
        );
        assert!(
            matches!(code, None | Some(0..=2)) && (code != Some(0) || now == self.after),
            "{context} exited with {code:?}"
        );
        let fsck = repo.try_sh("git fsck --no-dangling --no-progress");
        assert!(fsck.code == 0, "{context}: {fsck}");
        match self.command {
            "abort" => assert_eq!(repo.try_sh(HAS_WORK).code, 0, "{context}"),
            "prune --write" => self.check_all_or_nothing(&context),
            _ => {}
        }
        self.finish(&context);
    }

    /// Any command finishes the writes, and `undo` then takes back all of them.
    fn check_all_or_nothing(&self, context: &str) {
        let repo = &self.repo;
        repo.recipe("list").ok();
        if state(repo) == self.after {
            repo.recipe("undo").ok();
        }
        assert_eq!(state(repo), self.before, "{context}");
    }

    fn finish(&self, context: &str) {
        let repo = &self.repo;
        // A command that got to its end is not repeated: a second `undo` would undo another one.
        let is_done = match self.command {
            "undo" => pages(repo) < self.pages,
            "continue" | "abort" => !repo.has(".recipe/open/record.json"),
            _ => false,
        };
        // If it was the build in `continue` that failed, that is what is left to do.
        let next = if !is_done {
            self.command
        } else if repo.has("resolutions") {
            "build"
        } else {
            "fetch"
        };
        let again = repo.recipe(next);
        assert!(
            again.code == 0 && state(repo) == self.after,
            "{context}: {again}"
        );
        let leftovers = repo.sh("git -C ../live status --porcelain
            find .git -name '*.lock' -o -name '*.keep' -o -name 'recipe-*.tmp'
            git worktree list | tail -n +3");
        assert_eq!(leftovers, "", "{context}");
    }
}

/// A folder with `inject.so`, or `None` if the test is skipped.
fn injector() -> Option<Repo> {
    if !cfg!(target_os = "linux") && skipped("faults are injected with LD_PRELOAD")
        || lacks(&["cc"])
    {
        return None;
    }
    let tools = Repo::empty();
    tools.sh("cc -shared -fPIC -o inject.so $PROJECT/tests/e2e/inject.c -ldl");
    Some(tools)
}

#[test]
fn undo_after_a_kill_removes_the_files_that_were_half_written() {
    let Some(tools) = injector() else {
        return;
    };
    let library = tools.path.join("inject.so").display().to_string();
    let story = Story::new(PRUNABLE, "prune --write");
    let litter = || story.repo.sh("find . p -maxdepth 1 -name '.recipe-*.tmp'");
    let fault = format!("LD_PRELOAD={library} FAULT_COUNTER=~/counter FAULT_MODE=kill");
    for at in (1..).step_by(2) {
        let status = story.start(&format!("{fault} FAULT_AT={at}")).wait();
        assert!(!status.unwrap().success(), "no kill has left a file");
        if !litter().is_empty() {
            break;
        }
    }
    story.repo.recipe("undo").ok();
    assert_eq!(
        (litter(), state(&story.repo)),
        (String::new(), story.before)
    );
}

/// Makes the writes of each story go wrong, one at a time.
fn inject_at_every_write(mode: &str) {
    let Some(tools) = injector() else {
        return;
    };
    let library = tools.path.join("inject.so").display().to_string();
    let ((mut random, _), stride) = (seeded(0), one_in(30));
    for story in Story::all().map(|make| make()) {
        let mut at = random.usize(1..=stride.min(10));
        loop {
            let status = story
                .start(&format!(
                    "LD_PRELOAD={library} FAULT_COUNTER=~/counter FAULT_MODE={mode} FAULT_AT={at}"
                ))
                .wait()
                .unwrap();
            if story.repo.read("../counter").len() < at {
                break;
            }
            story.check_recovery(status.code(), &format!("{mode} at write {at}"));
            at += stride;
        }
        let writes = story.repo.read("../counter").len();
        assert!(
            writes >= 10,
            "`{}` was seen to write only {writes} times",
            story.command
        );
    }
}

#[test]
fn one_failed_write_anywhere_loses_nothing() {
    inject_at_every_write("once");
}

#[test]
fn a_disk_that_fills_up_anywhere_loses_nothing() {
    inject_at_every_write("full");
}

#[test]
fn a_kill_at_any_write_loses_nothing() {
    inject_at_every_write("kill");
}

#[test]
fn a_kill_at_a_random_moment_loses_nothing() {
    let ((mut random, kills), stories) = (seeded(240 / one_in(30)), Story::all());
    for story in stories.map(|make| make()) {
        let (mut child, begun) = (story.start(""), Instant::now());
        let duration = child.wait().map(|_| begun.elapsed()).unwrap();
        let mut killed = 0;
        while killed < kills / stories.len() {
            let (mut child, delay, whole_group) = (
                story.start(""),
                duration.mul_f64(random.f64()),
                random.bool(),
            );
            std::thread::sleep(delay);
            let pid = rustix::process::Pid::from_child(&child);
            let kill = if whole_group {
                rustix::process::kill_process_group
            } else {
                rustix::process::kill_process
            };
            kill(pid, rustix::process::Signal::KILL).unwrap();
            let code = child.wait().unwrap().code();
            killed += usize::from(code.is_none());
            // The git that recipe had started runs on, and so the next run has to wait for it too.
            story.repo.sh("flock .git/recipe/lock true");
            story.check_recovery(
                code,
                &format!("a kill after {delay:?}, of the whole group: {whole_group}"),
            );
        }
    }
}

#[test]
fn a_read_only_folder_is_an_error_that_changes_nothing() {
    let repo = Repo::with(TWO_TOPICS, MERGE_BOTH);
    let recipe = unprivileged_recipe();
    repo.sh(&format!("cp {RECIPE} ~; recipe build"));
    for folder in [".git/objects", ".git/ref*", ".git/recipe", ".recipe", "."] {
        repo.sh(&format!("on one 'echo {folder} >>b'"));
        let state = || repo.sh("git for-each-ref; cat .recipe/stamps/*");
        let before = state();
        repo.try_sh(&format!("chmod -R a-w {folder}; {recipe} plan"))
            .ok();
        // Git gives no more than this about a reftable.
        let has_reftable = folder == ".git/ref*" && repo.has(".git/reftable");
        let reason = if has_reftable {
            "I/O error"
        } else {
            "Permission denied"
        };
        repo.try_sh(&format!("{recipe} build"))
            .exits(1)
            .says(reason);
        repo.sh("chmod -R u+w .; chown -R $(id -u) ~");
        assert_eq!(state(), before, "{folder}");
        repo.build();
    }
}

#[test]
fn builds_at_once_take_turns_beside_commits_and_gc() {
    let repo = Repo::with(TWO_TOPICS, MERGE_BOTH);
    let statuses = repo.sh("for n in $(seq 6); do
            recipe build >../out$n &
            jobs[n]=$!
        done
        for job in ${jobs[@]}; do wait $job; done
        cat ../out* | cut -c1-8 | sort | uniq -c");
    assert_eq!(
        statuses.split_whitespace().collect::<Vec<_>>(),
        ["1", "built", "5", "fresh"]
    );
    // The commits are made first, since git itself loses ones that are made during `--prune=now`.
    repo.sh(r#"for n in $(seq 15); do
            on work "line b 1 $n-"
            git branch step$n work
        done
        git gc -q
        (
            while [ ! -e ../done ]; do
                git gc -q --prune=now 2>/dev/null || true
            done
        ) &
        trap 'touch ../done; wait' EXIT
        for n in $(seq 15); do
            recipe build --pin one=step$n
            git rev-list --objects next >/dev/null
        done"#);
    repo.sh(
        "(for n in $(seq 10); do echo $n >c; git commit -qam $n; done) &
        for n in $(seq 10); do
            recipe build --pin one=step$n
        done
        wait $!",
    );
    assert_eq!(repo.sh("git rev-list --count main"), "11");
    repo.fsck();
}

#[test]
fn a_closed_pipe_is_no_panic_and_a_full_one_no_success() {
    let repo = Repo::with(TWO_TOPICS, MERGE_BOTH);
    for command in [
        "build",
        "plan --json",
        "status --format html",
        "completions bash",
        "--help",
    ] {
        repo.try_sh(&format!(
            "set -o pipefail; (sleep 0.05; recipe {command} 2>&1) | true"
        ))
        .ok();
    }
    if repo.has("/dev/full") {
        repo.recipe("list >/dev/full")
            .exits(1)
            .says("cannot write the output");
    }
}

#[test]
fn a_git_that_fails_is_missing_or_is_too_old_is_never_a_success() {
    let repo = Repo::with(
        "on one 'git mv a d'
        on two 'line a 25 two'
        mkdir ../bin",
        MERGE_BOTH,
    );
    let git = repo.sh("command -v git");
    for (verb, version, message) in [
        ("merge-tree", "2.47.0", "`git merge-tree` failed"),
        ("update-ref", "2.47.0", "`git update-ref` failed"),
        ("merge-tree", "2.30.2", "too old"),
    ] {
        let wrapper = format!(
            r#"#!/bin/sh
            case "$*" in
                --version) echo git version {version};;
                *{verb}*) exit 1;;
                *) exec {git} "$@";;
            esac"#
        );
        repo.write("../bin/git", wrapper);
        assert_eq!(
            statuses(
                &repo
                    .try_sh("chmod +x ../bin/git; PATH=~/bin:$PATH recipe build --json")
                    .exits(1)
                    .says(message)
                    .json()
            ),
            ["failed"]
        );
        repo.sh("recipe clean");
    }
    repo.try_sh(&format!("PATH=/nowhere {RECIPE} build"))
        .exits(1)
        .says("install git");
    assert!(repo.id("next").is_empty() && !repo.has(".recipe/stamps"));
}
