//! Random trees, merged and replayed by recipe and by git.

use std::collections::BTreeMap;
use std::fmt::Write;

use fastrand::Rng;

use crate::support::*;

/// Each path's mode and content.
pub type Tree = BTreeMap<String, (&'static str, String)>;

/// Lines repeat often, since that is where diffs are ambiguous.
fn line(random: &mut Rng) -> String {
    if random.bool() {
        ["}\n", "\n", "x\n"][random.usize(..3)].to_owned()
    } else {
        format!("line {}\n", random.u8(..60))
    }
}

pub fn text(random: &mut Rng) -> String {
    (0..random.usize(..50)).map(|_| line(random)).collect()
}

pub fn edited(random: &mut Rng, text: &str) -> String {
    let mut lines: Vec<_> = text.lines().map(|line| format!("{line}\n")).collect();
    for _ in 0..random.usize(1..3) {
        let start = random.usize(..=lines.len());
        let (end, from) = (
            (start + random.usize(..3)).min(lines.len()),
            random.usize(..=lines.len()),
        );
        let new: Vec<_> = if random.u8(..4) == 0 {
            lines[from..]
                .iter()
                .take(random.usize(..8))
                .cloned()
                .collect()
        } else {
            (0..random.usize(..4)).map(|_| line(random)).collect()
        };
        lines.splice(start..end, new);
    }
    let text = lines.concat();
    if random.u8(..20) == 0 {
        text.trim_end().to_owned()
    } else {
        text
    }
}

fn path(random: &mut Rng) -> String {
    format!(
        "{}{}",
        ["", "", "d/", "d/e/", "f/", "g.h/"][random.usize(..6)],
        ["f", "g", "h", "d", "i j", "é"][random.usize(..6)]
    )
}

fn put(tree: &mut Tree, path: String, file: (&'static str, String)) {
    tree.retain(|other, _| {
        !other.starts_with(&format!("{path}/")) && !path.starts_with(&format!("{other}/"))
    });
    tree.insert(path, file);
}

pub fn tree(random: &mut Rng) -> Tree {
    let mut tree = Tree::new();
    (0..8).for_each(|_| put(&mut tree, path(random), ("100644", text(random))));
    tree
}

pub fn changed(random: &mut Rng, tree: &Tree) -> Tree {
    let mut tree = tree.clone();
    for _ in 0..random.usize(1..4) {
        let Some((old, (mode, content))) = tree
            .iter()
            .nth(random.usize(..tree.len().max(1)))
            .map(|(path, file)| (path.clone(), file.clone()))
        else {
            break;
        };
        match random.u8(..16) {
            0 => drop(tree.remove(&old)),
            1 => put(&mut tree, path(random), ("100644", text(random))),
            2 | 3 => tree
                .remove(&old)
                .into_iter()
                .for_each(|file| put(&mut tree, path(random), file)),
            4 => {
                let inside: Vec<_> = tree
                    .extract_if(.., |path, _| path.starts_with("d/"))
                    .collect();
                inside.into_iter().for_each(|(path, file)| {
                    put(&mut tree, path.replacen("d/", "moved/", 1), file)
                });
            }
            5 => put(
                &mut tree,
                old,
                ("120000", format!("target{}", random.u8(..2))),
            ),
            6 => put(
                &mut tree,
                path(random),
                ("160000", random.u8(1..4).to_string().repeat(id_digits())),
            ),
            7 => put(
                &mut tree,
                old,
                ("100644", format!("\0{content}{}", random.u8(..))),
            ),
            _ if !mode.starts_with("100") => {}
            8 => put(&mut tree, old, ("100755", content)),
            _ => put(&mut tree, old, (mode, edited(random, &content))),
        }
    }
    tree
}

/// Input for `git fast-import`.
#[derive(Default)]
pub struct Import(String);

impl Import {
    pub fn commit(&mut self, branch: &str, parents: &[&str], tree: &Tree) {
        write!(
            self.0,
            "commit refs/heads/{branch}\n\
            committer A <a@example.org> 1700000000 +0000\n\
            data {}\n\
            {branch}\n",
            branch.len()
        )
        .unwrap();
        for (word, parent) in ["from", "merge"].iter().zip(parents) {
            writeln!(self.0, "{word} refs/heads/{parent}").unwrap();
        }
        self.0 += "deleteall\n";
        for (path, (mode, content)) in tree {
            match *mode {
                "160000" => writeln!(self.0, "M {mode} {content} {path}").unwrap(),
                _ => writeln!(
                    self.0,
                    "M {mode} inline {path}\ndata {}\n{content}",
                    content.len()
                )
                .unwrap(),
            }
        }
    }

    pub fn into_repo(self) -> Repo {
        let repo = Repo::new();
        repo.write("../import", self.0);
        repo.sh("git fast-import --quiet <../import");
        repo
    }
}

/// Builds `ours$n` with `theirs$n`, and compares with what `oracle` prints: a tree, or `conflict`.
fn compare(import: Import, cases: usize, verb: &str, oracle: &str) {
    let repo = import.into_repo();
    let recipe = |n| {
        format!(
            "topic \"t{n}\" {{ branch \"theirs{n}\" from=\"base{n}\"; }}\n\
            recipe \"r{n}\" {{ base \"ours{n}\"; {verb} \"t{n}\"; }}\n"
        )
    };
    repo.write("Recipefile", (0..cases).map(recipe).collect::<String>());
    let report = repo.json("build");
    repo.fsck();
    let expected = repo.sh(&format!(
        "for n in $(seq 0 {}); do {oracle}; done",
        cases - 1
    ));
    let mut left_out = 0;
    for (case, (expected, recipe)) in expected
        .lines()
        .zip(report["recipes"].as_array().unwrap())
        .enumerate()
    {
        // Git would double those lines, and recipe asks first.
        if column(&recipe["doubts"], "proposal") == ["out"] {
            left_out += 1;
            continue;
        }
        assert_eq!(
            recipe["tree"].as_str().or(recipe["status"].as_str()),
            Some(expected),
            "case {case}: {recipe}"
        );
    }
    assert!(left_out <= cases / 50, "{left_out} of {cases} are left out");
    let conflicts = expected.matches("conflict").count();
    assert!(
        expected.lines().count() == cases && conflicts > cases / 10 && conflicts < cases * 9 / 10,
        "{conflicts} of {cases} conflict"
    );
}

const MERGE: &str = "if out=$(git merge-tree --write-tree ours$n theirs$n); then
        echo $out
    else
        echo conflict
    fi";

#[test]
fn merges_of_trees_agree_with_git() {
    let ((mut random, cases), mut import) = (seeded(200), Import::default());
    for n in 0..cases {
        let [base, left, right, ours, theirs] =
            ["base", "left", "right", "ours", "theirs"].map(|name| format!("{name}{n}"));
        let start = tree(&mut random);
        let (mut a, b) = (changed(&mut random, &start), changed(&mut random, &start));
        import.commit(&base, &[], &start);
        import.commit(&left, &[&base], &a);
        import.commit(&right, &[&base], &b);
        if random.u8(..4) == 0 {
            // Criss-cross: each side has merged the other, in its own way.
            b.iter()
                .filter(|(path, file)| start.get(*path) != Some(file))
                .for_each(|(path, file)| put(&mut a, path.clone(), file.clone()));
            import.commit(&ours, &[&left, &right], &changed(&mut random, &a));
            import.commit(&theirs, &[&right, &left], &changed(&mut random, &a));
        } else {
            import.commit(&ours, &[&left], &a);
            import.commit(&theirs, &[&right], &b);
        }
    }
    compare(import, cases, "merge", MERGE);
}

#[test]
fn merges_whose_bases_conflict_agree_with_git() {
    let ((mut random, cases), mut import) = (seeded(300), Import::default());
    for n in 0..cases {
        let [base, left, right, ours, theirs] =
            ["base", "left", "right", "ours", "theirs"].map(|name| format!("{name}{n}"));
        let file = |text: &str| Tree::from([("f".to_owned(), ("100644", text.to_owned()))]);
        let [above, below] = [(); 2].map(|()| text(&mut random));
        let start = format!("{above}old\n{below}");
        let [a, b] = ["left", "right"].map(|side| {
            let text = format!("{above}{side}\n{below}");
            edited(&mut random, &text)
        });
        import.commit(&base, &[], &file(&start));
        import.commit(&left, &[&base], &file(&a));
        import.commit(&right, &[&base], &file(&b));
        // Both have resolved the conflict alike, and gone on from there.
        let resolved = [&a, &b, &start][random.usize(..3)];
        for (side, parents) in [(&ours, [&*left, &right]), (&theirs, [&*right, &left])] {
            import.commit(side, &parents, &file(&edited(&mut random, resolved)));
        }
    }
    compare(import, cases, "merge", MERGE);
}

#[test]
fn merges_of_repetitive_text_agree_with_git() {
    let ((mut random, cases), mut import) = (seeded(300), Import::default());
    for n in 0..cases {
        let (start, base) = (text(&mut random), format!("base{n}"));
        let file = |text| Tree::from([("f".to_owned(), ("100644", text))]);
        import.commit(&base, &[], &file(start.clone()));
        ["ours", "theirs"].iter().for_each(|side| {
            import.commit(
                &format!("{side}{n}"),
                &[&base],
                &file(edited(&mut random, &start)),
            )
        });
    }
    compare(import, cases, "merge", MERGE);
}

#[test]
fn replays_agree_with_git_cherry_pick() {
    let ((mut random, cases), mut import) = (seeded(80), Import::default());
    for n in 0..cases {
        let (start, base, first) = (tree(&mut random), format!("base{n}"), format!("first{n}"));
        let middle = changed(&mut random, &start);
        import.commit(&base, &[], &start);
        import.commit(&format!("ours{n}"), &[&base], &changed(&mut random, &start));
        import.commit(&first, &[&base], &middle);
        import.commit(
            &format!("theirs{n}"),
            &[&first],
            &changed(&mut random, &middle),
        );
    }
    let oracle = "git checkout -qf --detach ours$n
        git clean -qffd
        if git cherry-pick --keep-redundant-commits --allow-empty base$n..theirs$n >&2; then
            git rev-parse HEAD^{tree}
        else
            git cherry-pick --quit
            echo conflict
        fi";
    compare(import, cases, "apply", oracle);
}
