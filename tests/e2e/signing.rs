//! `build --sign` and `signoff=#true`.

use crate::support::*;

/// Each signature leaves a line in `~/runs`.
const SSH_KEY: &str = r#"ssh-keygen -q -t ed25519 -N '' -f ~/key
    echo "anyone $(cat ~/key.pub)" >~/signers
    printf '#!/bin/sh\n[ "$2" != sign ] || echo >>~/runs\nexec ssh-keygen "$@"\n' >~/counting
    chmod +x ~/counting
    git config --global gpg.format ssh
    git config --global gpg.ssh.program ~/counting
    git config --global gpg.ssh.allowedSignersFile ~/signers
    git config --global user.signingKey '~/key'"#;
const STACK: &str = r#"recipe "low" { base "main"; apply "one"; merge "two"; }
    recipe "high" { base "low"; squash "three"; }
    recipe "beside" { base "main"; apply "one"; }"#;

fn signing(recipefile: &str) -> Repo {
    Repo::with(
        &format!(
            "{SSH_KEY}; {TWO_TOPICS}
            on three 'line b 1 three'; on three 'line b 9 three'; on main 'line c 1 main'
            git clone -q --bare . ../hub; git remote add origin ../hub"
        ),
        recipefile,
    )
}

fn signatures_made(repo: &Repo) -> usize {
    crate::checks::runs(repo)
}

/// For each commit, `G` if git finds its signature good, and `N` if it has none.
fn verdicts(repo: &Repo, range: &str) -> String {
    repo.sh(&format!(
        "git log --topo-order --format=%G? {range} | tr -d '\\n'"
    ))
}

#[test]
fn signed_commits_differ_in_nothing_but_their_parents_and_are_signed_once() {
    if lacks(&["ssh-keygen"]) {
        return;
    }
    let repo = signing(STACK);
    let contents = || {
        repo.sh("git rev-list --topo-order high | xargs -n1 git cat-file commit | grep -v '^parent\\|^gpgsig\\|^ '")
    };
    repo.build();
    let unsigned = (contents(), repo.id("high"));
    repo.recipe("plan --sign --exit-code -v")
        .exits(3)
        .says("it is not signed");
    assert_eq!(signatures_made(&repo), 0);

    let report = repo.json("build --sign");
    assert_eq!(contents(), unsigned.0);
    assert_eq!(
        [
            verdicts(&repo, "main..high"),
            verdicts(&repo, "main..beside")
        ],
        ["GGNG", "G"]
    );
    assert_eq!(
        [repo.id("high~"), repo.id("low^2"), repo.id("low~")],
        ["low", "two", "beside"].map(|it| repo.id(it))
    );
    assert_eq!(
        column(&report["recipes"][0]["steps"], "commit"),
        [repo.id("low~"), repo.id("low")]
    );
    assert_eq!(signatures_made(&repo), 3);
    repo.fsck();

    for command in ["build --sign", "plan --sign", "plan", "build"] {
        repo.sh("recipe clean");
        assert_eq!(statuses(&repo.json(command)), ["fresh"; 3], "{command}");
    }
    repo.recipe("verify").ok().says("apart from signatures");
    repo.sh("on three 'line b 20 more'; recipe build --sign");
    assert_eq!(signatures_made(&repo), 4);
    repo.sh("git branch -f three three~; recipe build --force");
    assert_eq!(repo.id("high"), unsigned.1);
}

#[test]
fn a_fresh_clone_keeps_the_published_signatures_and_verifies_them() {
    if lacks(&["ssh-keygen"]) {
        return;
    }
    let repo = signing(STACK);
    repo.sh("recipe build --sign --push");
    for (name, options) in [
        ("whole", ""),
        ("shallow", "--depth 1 --no-single-branch"),
        ("narrow", "--depth 1"),
    ] {
        repo.sh(&format!(
            "git clone -q {options} file://$HOME/hub ../{name}; cp Recipefile ../{name}"
        ));
        let clone = repo.at(format!("../{name}"));
        assert_eq!(
            clone.sh("recipe plan --sign --matrix"),
            r#"{"include":[]}"#,
            "{name}"
        );
        clone.sh("recipe verify; recipe build --sign");
        assert_eq!(clone.id("high"), repo.id("high"), "{name}");
    }
    assert_eq!(signatures_made(&repo), 3);
    repo.sh("git checkout -q high; git commit -q --amend -S -m Other; git checkout -q main");
    repo.recipe("verify").exits(1).says("a rebuild gives");
}

#[test]
fn a_branch_that_is_never_rewound_grows_by_signed_commits() {
    if lacks(&["ssh-keygen"]) {
        return;
    }
    let repo = signing(
        r#"recipe "kept" history="append" { base "main"; apply "one"; }
        recipe "above" { base "kept"; apply "two"; }
        recipe "forward" history="ff-only" { base "main"; apply "three"; }"#,
    );
    repo.sh("recipe build --sign; git branch was kept
        git branch -f one main; on one 'line a 5 other'; on three 'line b 20 more'");
    assert_eq!(statuses(&repo.json("plan")), ["stale"; 3]);
    repo.sh("recipe build --sign");
    assert_eq!(
        [repo.id("kept^"), repo.id("above^")],
        [repo.id("was"), repo.id("kept")]
    );
    assert_eq!(
        [
            verdicts(&repo, "main..above"),
            verdicts(&repo, "main..forward")
        ],
        ["GGGG", "GGG"]
    );
    let made = signatures_made(&repo);
    assert_eq!(statuses(&repo.json("build --sign")), ["fresh"; 3]);
    assert_eq!(statuses(&repo.build()), ["fresh"; 3]);
    assert_eq!(signatures_made(&repo), made);
    repo.sh("recipe verify");
}

#[test]
fn the_import_of_an_archive_is_signed_too() {
    if lacks(&["ssh-keygen"]) {
        return;
    }
    let repo = signing(
        r#"base "b" archive="../top.tar"
        topic "t" { pick "one"; }
        recipe "next" { base "b"; apply "t"; }"#,
    );
    repo.sh(
        "git archive -o ../top.tar main; recipe build --sign; recipe build --sign; recipe verify",
    );
    assert_eq!(
        (verdicts(&repo, "next"), signatures_made(&repo)),
        ("GG".to_owned(), 2)
    );
    repo.fsck();
}

#[test]
fn gpg_signs_with_the_key_of_the_user_and_a_failure_moves_nothing() {
    if lacks(&["gpg", "gpg-agent"]) {
        return;
    }
    let repo = Repo::with(TWO_TOPICS, MERGE_BOTH);
    repo.recipe("build --sign")
        .exits(1)
        .says("cannot sign")
        .says("secret key");
    assert_eq!(repo.id("next"), "");
    let verdicts = repo.sh("trap 'gpgconf --kill all' EXIT
        gpg -q --batch --passphrase '' --quick-gen-key 'Committer <committer@example.org>' ed25519
        recipe build -q --sign
        git log --first-parent --format=%G? main..next");
    assert_eq!(verdicts, "G\nG");
}

#[test]
fn signoff_ends_each_commit_that_is_made_once_and_reaches_no_topic() {
    let repo = Repo::with(
        "on one 'line a 1 one' $'Fix\\n\\nSigned-off-by: A <a@example.org>\\n[shortened]'
        on two 'line a 9 two' $'Mine\\n\\nSigned-off-by: Bot <bot@example.org>'
        on three 'line b 1 x' First; on three 'line b 9 y' Second
        on four 'line c 9 four'; mkpatch p/five.patch 'line c 20 five'
        on main 'line c 1 main'; on newer 'sed -i 1d c'",
        r#"committer "Bot <bot@example.org>"
        base "b" ref="main"
        topic "five" { patch "p/five.patch"; }
        recipe "next" signoff=#true { base "b"; apply "one" "two" "five"; squash "three"; merge "four"; }
        recipe "plain" { base "b"; apply "one"; }"#,
    );
    repo.build();
    let count = |range: &str| {
        repo.sh(&format!(
            "git log --format=%B {range} | grep -c 'Signed-off-by: Bot' || true"
        ))
    };
    assert_eq!([count("main..next"), count("plain")], ["5", "0"]);
    let by_git = repo.sh("git checkout -q --detach main
        GIT_COMMITTER_NAME=Bot GIT_COMMITTER_EMAIL=bot@example.org git cherry-pick -s one two >&2
        git log --format=%B main..; git checkout -q main");
    assert_eq!(repo.sh("git log --format=%B main..next~3"), by_git);
    repo.sh("recipe upgrade b=newer");
    assert_eq!(
        count("--branches --not next plain --grep=Mine --invert-grep"),
        "0"
    );
    assert!(!repo.read("p/five.patch").contains("Signed-off-by"));
}

#[test]
fn a_branch_that_is_never_rewound_keeps_its_unsigned_commits() {
    if lacks(&["ssh-keygen"]) {
        return;
    }
    for history in ["append", "ff-only"] {
        let repo = signing(&format!(
            r#"recipe "next" history="{history}" {{ base "main"; apply "one"; }}"#
        ));
        repo.sh("recipe build; git branch was next");
        assert_eq!(statuses(&repo.json("build --sign")), ["fresh"]);
        repo.sh("on one 'line b 5 more'; recipe build --sign");
        assert_eq!(repo.id("next^@"), repo.id("was"));
        repo.sh("on one 'line b 15 more'; recipe build
            on one 'line b 25 more'; recipe build; recipe verify");
        assert_eq!(verdicts(&repo, "main..next"), "NNGN", "{history}");
    }
}

#[test]
fn signatures_below_a_commit_by_hand_are_kept() {
    if lacks(&["ssh-keygen"]) {
        return;
    }
    let repo = signing(r#"recipe "next" history="append" { base "main"; apply "one"; }"#);
    repo.sh("recipe build --sign; git branch was next
        on next 'line b 5 more' 'By hand'; on one 'line b 5 more'; recipe build --sign");
    assert_eq!(repo.id("next^2^"), repo.id("was"));
}

#[test]
fn an_unsigned_recipe_descends_from_the_signed_branch_below_it() {
    if lacks(&["ssh-keygen"]) {
        return;
    }
    let repo = signing(STACK);
    repo.sh("recipe build --sign low; recipe build; recipe verify");
    assert_eq!(repo.id("high^"), repo.id("low"));
    assert_eq!(statuses(&repo.json("plan high")), ["fresh"; 2]);
    repo.recipe("plan --sign --exit-code high").exits(3);
}

#[test]
fn diff_takes_a_signed_branch_for_built() {
    if lacks(&["ssh-keygen"]) {
        return;
    }
    let repo = signing(STACK);
    repo.sh("recipe build --sign; on three 'line b 20 more'; recipe build --sign");
    repo.recipe("diff high")
        .ok()
        .never_says("not built yet")
        .never_says("base moved");
}

#[test]
fn a_push_that_drops_signatures_warns() {
    if lacks(&["ssh-keygen"]) {
        return;
    }
    let repo = signing(MERGE_BOTH);
    repo.sh("recipe build --sign --push");
    repo.recipe("build --force --push")
        .ok()
        .says("replaces signed commits");
}

#[test]
fn a_committer_beyond_ascii_is_readable_on_a_commit_in_another_encoding() {
    let repo = Repo::with(
        r"git config i18n.commitEncoding ISO-8859-1; on one 'line a 5 one' $'caf\351'
        git config --unset i18n.commitEncoding",
        r#"committer "Zoë <z@example.org>"
        recipe "next" signoff=#true { base "main"; apply "one"; }"#,
    );
    repo.build();
    assert_eq!(
        repo.sh("git log -1 --format=%cn%n%B next"),
        "Zoë\ncafé\n\nSigned-off-by: Zoë <z@example.org>"
    );
}

#[test]
fn a_passphrase_is_asked_for_on_the_terminal_and_the_prompt_stays() {
    if lacks(&["ssh-keygen", "script"]) {
        return;
    }
    let repo = signing(r#"recipe "next" { base "main"; apply "one"; }"#);
    // The pause is longer than the progress bar takes to draw itself again.
    repo.sh(r#"ssh-keygen -q -p -N 'some words' -f ~/key
        export TERM=xterm DISPLAY=none SSH_ASKPASS=~/missing
        {
            for _ in $(seq 200); do grep -qs passphrase ~/screen || sleep 0.05; done
            sleep 0.3
            cp ~/screen ~/asked
            echo 'some words'
        } | script -qfec 'stty cols 80 rows 24; recipe build --sign' ~/screen"#);
    let screen = repo.read("../asked");
    let last_line = screen.rsplit("\x1b[2K").next().unwrap();
    assert!(last_line.contains("passphrase"), "{screen:?}");
    assert_eq!(verdicts(&repo, "main..next"), "G");
}

/// `upper` is a branch on `lower`, and `lts` shares both.
fn stacked_branches() -> Repo {
    Repo::with(
        &format!(
            "{SSH_KEY}; git tag v1; on lower 'line a 5 lower'
            git branch upper lower; on upper 'line a 25 upper'
            git notes add -m 'Sent upstream' lower; git config notes.rewriteRef 'refs/notes/*'
            on main 'line c 1 main'; git tag v2; git config commit.gpgsign true"
        ),
        r#"base "up" ref="v1"
        topic "upper" { needs "lower"; }
        recipe "next" { base "up"; apply "upper"; }"#,
    )
}

#[test]
fn a_rebased_branch_keeps_its_notes_and_is_signed_by_the_user() {
    let repo = stacked_branches();
    repo.sh(
        "recipe lock; recipe upgrade up=v2; git verify-commit lower upper; recipe build --locked",
    );
    assert_eq!(repo.id("upper^"), repo.id("lower"));
    assert_eq!(repo.id("lower^"), repo.id("v2"));
    assert_eq!(
        repo.sh("git log -1 --format=%ce upper"),
        "committer@example.org"
    );
    assert_eq!(repo.sh("git notes show lower"), "Sent upstream");
    assert_eq!(repo.read("../runs").len(), 2);
}

#[test]
fn the_variant_of_a_signed_branch_starts_from_the_signed_one_below() {
    let repo = stacked_branches();
    repo.sh(
        r#"echo '; base "lts" ref="v1"; recipe "old" { base "lts"; apply "upper"; }' >>Recipefile"#,
    );
    repo.sh(
        "recipe upgrade up=v2; git verify-commit upper-up; git gc -q --prune=now; recipe build",
    );
    assert!(repo.read("Recipefile").contains(&repo.id("lower-up")));
    assert_eq!(repo.subjects("v2..next"), ["Change lower", "Change upper"]);
}

#[test]
fn an_edit_that_rebases_a_branch_signs_it_and_keeps_its_notes() {
    let repo = stacked_branches();
    repo.sh("git notes add -m Reviewed upper; on lower 'line b 1 more'");
    repo.open("edit upper").sh("line b 30 edited; commit Edit");
    repo.sh("recipe continue; git verify-commit upper upper^");
    assert_eq!(repo.id("upper^^"), repo.id("lower"));
    assert_eq!(repo.sh("git notes show upper^"), "Reviewed");
}

#[test]
fn an_upgrade_that_cannot_sign_changes_nothing() {
    let repo = stacked_branches();
    let before = repo.sh("rm ~/key; cat Recipefile; git for-each-ref");
    repo.recipe("upgrade up=v2").exits(1).says("sign");
    assert_eq!(repo.sh("cat Recipefile; git for-each-ref"), before);
}
