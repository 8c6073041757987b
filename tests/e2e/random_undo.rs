//! Random commands, and then as many undos as it takes.

use crate::support::*;

/// Four topics with something for each command to do, and a branch that is checked out.
fn project() -> Repo {
    Repo::with(
        r#"git branch stable
        on one 'line a 15 one'
        on two 'line a 15 two'
        on spare 'echo >spare'
        mkpatch p/taken.patch 'line b 3 taken'
        mkpatch p/ours.patch 'line b 25 ours'
        mkpatch p/default.patch 'line c 15 same'
        cp p/default.patch p/copy.patch
        printf '# Ours\r\ntaken.patch\r\nours.patch\r\n' >p/series
        chmod 600 p/taken.patch
        on main 'line b 3 taken'
        on stable 'line b 3 taken'
        git worktree add -q ../live -b live"#,
        r#"topic   "x" { series "p/series" }
        topic "y" { patch "p/default.patch"; on "stable" { patch "p/copy.patch"; }; }
        recipe "next" { base "main"; merge "one" "two"; apply "x" "y"; }
        recipe "old" { base "stable"; apply "x" "y"; }
        recipe "live" { base "main"; apply "x"; }"#,
    )
}

/// `$n` differs each time. A command that has nothing to do may fail.
const COMMANDS: [&str; 20] = [
    "recipe build",
    "recipe build --force old live",
    "recipe build --pin main=spare",
    "recipe lock",
    "recipe update",
    "recipe fmt",
    "recipe add old spare",
    "recipe remove old spare",
    "recipe remove next y",
    "recipe prune --write",
    "recipe dedup --write",
    "recipe export old --to out/deep",
    "recipe export live --to out/deep --format mbox",
    "recipe clean",
    "work 'resolve next' \"git checkout -q --ours a; line a 15 both$n\"",
    "work 'resolve old x' \"line c 1 fixup$n\"",
    "work 'edit x' \"line b 25 edited$n; git commit -qa --amend --no-edit\"",
    "work 'edit x --on stable' \"echo >new$n; commit New$n\"",
    "work 'edit one' \"line a 1 more$n; commit More\"",
    "recipe undo && recipe undo --redo",
];

/// Opens a worktree, changes it, and takes the work.
const WORK: &str = r#"work() {
    tree=$(recipe $1) || return 1
    (cd "$tree" && eval "$2") && recipe continue || recipe abort
}"#;

/// Every file with its mode and content, and every ref but those of recipe's own bookkeeping.
const STATE: &str = r"git for-each-ref | grep -v refs/recipe/
    git for-each-ref refs/recipe/built
    git -C ../live status --porcelain
    find . ../live \( -name .git -o -name .recipe \) -prune -o -printf '%p %y %m\n' \
        -type f -exec cksum {} ';' | sort";

#[test]
fn undoing_random_commands_gives_back_every_file_and_ref() {
    let (mut random, cases) = seeded(8 / one_in(4));
    let mut undone = 0;
    for _ in 0..cases {
        let repo = project();
        let mut states = vec![repo.sh(STATE)];
        let mut story = Vec::new();
        for n in 0..14 {
            let command = COMMANDS[random.usize(..COMMANDS.len())];
            story.push(command);
            let ran = repo.try_sh(&format!("{WORK}; n={n}; {command}"));
            assert!(matches!(ran.code, 0..=2), "{story:#?}: {ran}");
            // `work` may have left the next conflict open.
            repo.recipe("abort");
            states.push(repo.sh(STATE));
        }
        while repo.json("undo --list")["commands"][0].is_object() {
            let ran = repo.recipe("undo");
            assert!(ran.code == 0, "{story:#?}: {ran}");
            undone += 1;
            let state = repo.sh(STATE);
            let position = states.iter().rposition(|it| *it == state);
            states.truncate(position.unwrap_or_else(|| panic!("{story:#?}: {ran}")) + 1);
        }
        assert_eq!(repo.sh(STATE), states[0], "{story:#?}");
        repo.fsck();
    }
    assert!(
        undone > 4 * cases,
        "only {undone} commands changed anything"
    );
}
