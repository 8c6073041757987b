//! Random patches from GNU diff and git, applied by recipe and by GNU patch.

use crate::random_merges::{Import, Tree, changed, edited, text, tree};
use crate::support::*;

/// A recipe for each case, with a patch for a file that may have changed since. `../script` makes
/// the patches, and prints what GNU patch gives for each.
fn drifted_patches(random: &mut fastrand::Rng, cases: usize) -> Repo {
    let mut import = Import::default();
    let mut texts = Vec::new();
    let mut recipefile = String::new();
    let mut script = String::from("cd p\n");
    for n in 0..cases {
        let old = text(random) + "last\n";
        let new = std::iter::repeat_with(|| edited(random, &old))
            .find(|new| *new != old)
            .unwrap();
        let moved = if random.u8(..5) == 0 {
            old.clone()
        } else {
            edited(random, &old)
        };
        let format = ["-u", "-u", "-c", "-U1", "-C2", "-U5"][random.usize(..6)];
        let fuzz = random.usize(..3);
        let base = Tree::from([("f".to_owned(), ("100644", moved.clone()))]);
        import.commit(&format!("base{n}"), &[], &base);
        recipefile += &format!(
            "topic \"t{n}\" {{ patch \"p/{n}/diff\" fuzz={fuzz}; }}\n\
            recipe \"r{n}\" {{ base \"base{n}\"; apply \"t{n}\"; }}\n"
        );
        script += &format!(
            "(
                cd {n}
                diff {format} a/f b/f >diff || true
                patch -sf -p1 -F{fuzz} <diff >&2 && git hash-object f || echo conflict
            )\n"
        );
        texts.extend([
            (format!("p/{n}/a/f"), old),
            (format!("p/{n}/b/f"), new),
            (format!("p/{n}/f"), moved),
        ]);
    }
    let repo = import.into_repo();
    texts.iter().for_each(|(name, text)| repo.write(name, text));
    repo.write("Recipefile", recipefile);
    repo.write("../script", script);
    repo
}

#[test]
fn offsets_and_fuzz_agree_with_gnu_patch() {
    if lacks(&["diff", "patch"]) {
        return;
    }
    let (mut random, cases) = seeded(300);
    let repo = drifted_patches(&mut random, cases);
    let expected = repo.sh(". ../script");
    repo.sh("recipe resolve --accept");
    let report = repo.json("build");
    let blobs = repo.sh(&format!(
        "seq 0 {} | sed 's/.*/r&:f/' | git cat-file --batch-check='%(objectname)'",
        cases - 1
    ));
    let (mut fitted, mut judged_present) = ([0; 2], 0);
    for (case, (expected, blob)) in expected.lines().zip(blobs.lines()).enumerate() {
        let step = &report["recipes"][case]["steps"][0];
        // Where the file has a hunk's result, recipe differs on purpose.
        let says = |text| step["message"].as_str().is_some_and(|it| it.contains(text));
        if step["status"] == "landed" || says("already in") || says("its result is nearer") {
            judged_present += usize::from(expected != "conflict");
            continue;
        }
        assert_eq!(
            if step["status"] == "conflict" {
                "conflict"
            } else {
                blob
            },
            expected,
            "case {case}: {step}\n{}\n{}",
            repo.read(&format!("p/{case}/diff")),
            repo.sh(&format!("git show base{case}:f | cat -n"))
        );
        (0..2).for_each(|at| {
            fitted[at] += usize::from(!step["changes"][0][["offset", "fuzz"][at]].is_null())
        });
    }
    assert!(
        fitted.iter().all(|&count| count > cases / 20) && judged_present <= cases / 50,
        "{fitted:?}, {judged_present}"
    );
}

#[test]
fn format_patch_gives_back_its_trees_forwards_and_backwards() {
    let ((mut random, cases), mut import) = (seeded(100), Import::default());
    let mut recipefile = String::new();
    for n in 0..cases {
        let (start, base) = (tree(&mut random), format!("base{n}"));
        let start = changed(&mut random, &start);
        import.commit(&base, &[], &start);
        import.commit(
            &format!("new{n}"),
            &[&base],
            &std::iter::repeat_with(|| changed(&mut random, &start))
                .find(|new| *new != start)
                .unwrap(),
        );
        for (name, start, reverse) in [("forth", "base", false), ("back", "new", true)] {
            recipefile += &format!(
                "topic \"t{name}{n}\" {{ patch \"p/{n}\" reverse=#{reverse}; }}\n\
                recipe \"{name}{n}\" {{ base \"{start}{n}\"; apply \"t{name}{n}\"; }}\n"
            );
        }
    }
    let repo = import.into_repo();
    repo.write("Recipefile", recipefile);
    let each = |script: &str| {
        repo.sh(&format!(
            "mkdir -p p; for n in $(seq 0 {}); do {script}; done",
            cases - 1
        ))
    };
    each("git format-patch --stdout -1 $([ $((n % 2)) = 0 ] && echo -C -C || echo -M) new$n >p/$n");
    let (expected, report) = (
        each("git rev-parse new$n^{tree} base$n^{tree}"),
        repo.json("build"),
    );
    for (case, (expected, recipe)) in expected
        .lines()
        .zip(report["recipes"].as_array().unwrap())
        .enumerate()
    {
        assert_eq!(
            recipe["tree"],
            expected,
            "{recipe}\n{}",
            repo.read(&format!("p/{}", case / 2))
        );
    }
    repo.fsck();
}
