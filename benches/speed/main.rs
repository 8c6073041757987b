//! Times whole runs of recipe beside the tools that it replaces, and as its input grows.
//!
//! `cargo bench -- NAME…` runs only some. Each figure is a median of runs on fresh copies.

mod fixture;

use std::path::Path;
use std::time::Instant;

use fixture::{sh, shell};

const ROUNDS: usize = 5;
const BUILD: &str = "exec $RECIPE build -q";

/// What to run untimed, what to time, and how to print the tree that came of it.
#[derive(Clone, Copy)]
struct Job<'a>(&'a str, &'a str, &'a str);

const RECIPE: Job<'_> = Job("", BUILD, "git rev-parse out^{tree}");

fn copy_of(repository: &Path) -> tempfile::TempDir {
    let copy = tempfile::tempdir().expect("a temporary folder");
    sh(repository, &format!("cp -R . '{}'", copy.path().display()));
    copy
}

fn measure(repository: &Path, Job(setup, timed, result): Job<'_>) -> (f64, String) {
    let mut runs = [(); ROUNDS].map(|()| {
        let copy = copy_of(repository);
        sh(copy.path(), &format!("{setup}\nsync"));
        let start = Instant::now();
        sh(copy.path(), timed);
        (start.elapsed().as_secs_f64(), sh(copy.path(), result))
    });
    runs.sort_by(|a, b| a.0.total_cmp(&b.0));
    runs[ROUNDS / 2].clone()
}

fn versus(name: &str, repository: &Path, ours: Job<'_>, peer_name: &str, peer: Job<'_>) {
    let ((mine, tree), (theirs, expected)) = (measure(repository, ours), measure(repository, peer));
    assert_eq!(tree, expected, "{name} gives another tree than {peer_name}");
    println!(
        "{name:10} {mine:7.3} s  {:5.1}x as fast as {peer_name} ({theirs:.3} s)",
        theirs / mine
    );
}

fn works(script: &str) -> bool {
    let works = shell(Path::new("."), script)
        .output()
        .is_ok_and(|output| output.status.success());
    works || {
        println!("skipped, since this fails: {script}");
        false
    }
}

fn scaling(name: &str, count: usize, make: impl Fn(usize) -> tempfile::TempDir) {
    let [small, large] = [count / 10, count].map(|count| {
        let repository = make(count);
        let peak = works("env time -f %M true").then(|| {
            sh(
                copy_of(repository.path()).path(),
                "env time -f %M $RECIPE build -q 2>&1",
            )
        });
        (
            measure(repository.path(), Job("", BUILD, "")).0,
            peak.and_then(|kib| kib.parse::<f64>().ok())
                .unwrap_or(f64::NAN)
                / 1024.0,
        )
    });
    let (time, memory) = (large.0 / small.0, large.1 / small.1);
    println!(
        "{count} {name}: {:.3} s and {:.0} MB; {time:.1}x the time and {memory:.1}x the memory of {}",
        large.0,
        large.1,
        count / 10
    );
}

fn main() {
    let names: Vec<_> = std::env::args()
        .skip(1)
        .filter(|name| !name.starts_with('-'))
        .collect();
    // `cargo test --all-targets` runs this too, without `--bench`.
    let wants = |name: &str| {
        std::env::args().any(|it| it == "--bench")
            && (names.is_empty() || names.iter().any(|it| it == name))
    };
    if wants("patches") {
        let (repository, checkout) = (fixture::patches(300), "git checkout -q -b out upstream");
        versus(
            "patches",
            repository.path(),
            RECIPE,
            "git am",
            Job(checkout, "git am -q patches/*.patch", RECIPE.2),
        );
        if works("quilt --version") {
            let tree = "git add d*; git write-tree";
            versus(
                "patches",
                repository.path(),
                RECIPE,
                "quilt push -a",
                Job(checkout, "quilt --quiltrc - push -aq", tree),
            );
        }
    }
    if wants("merge") {
        let repository = fixture::topics(60);
        let peer = "c=upstream; for t in $(seq -f t%g 0 59); do c=$(git commit-tree -p $c -p $t -m $t $(git merge-tree --write-tree $c $t)); done; git branch out $c";
        versus(
            "merge",
            repository.path(),
            RECIPE,
            "a git merge-tree loop",
            Job("git commit-graph write --reachable", peer, RECIPE.2),
        );
        let (built, names) = (
            "$RECIPE build -q",
            "exec git rev-parse upstream $(seq -f t%g 0 59)",
        );
        versus(
            "rerun",
            repository.path(),
            Job(built, BUILD, ""),
            "git rev-parse of the inputs",
            Job(built, names, ""),
        );
    }
    if wants("replay") {
        let (repository, tree) = (
            fixture::releases(4, 300, 400),
            "git rev-parse out/r0^{tree}",
        );
        if works("git replay -h 2>&1 | grep -q onto") {
            let peer = "set -- $(git -c replay.refAction=print replay --onto r0 upstream..stack); git branch out/r0 $3";
            versus(
                "replay",
                repository.path(),
                Job("", "exec $RECIPE build -q out/r0", tree),
                "git replay",
                Job("", peer, tree),
            );
        }
        versus(
            "cores",
            repository.path(),
            Job("", "exec $RECIPE build -qj2", tree),
            "-j1",
            Job("", "exec $RECIPE build -qj1", tree),
        );
    }
    if wants("last") {
        let (repository, built) = (fixture::patches(1000), "$RECIPE build -q");
        let edit = format!(
            "{built}; last=patches/$(tail -1 patches/series); sed s/changed/edited/ $last | sed '/^[ -]/s/edited/changed/' >new; mv new $last"
        );
        let [cold, last, rerun] =
            ["", &edit, built].map(|setup| measure(repository.path(), Job(setup, BUILD, "")).0);
        println!(
            "1000 patches: {cold:.3} s cold, {last:.3} s after editing the last, {rerun:.3} s unchanged"
        );
    }
    if wants("scaling") {
        scaling("patches", 5000, fixture::patches);
        scaling("topics", 600, fixture::topics);
        scaling("recipes", 1000, |count| fixture::releases(count, 10, 1));
    }
}
