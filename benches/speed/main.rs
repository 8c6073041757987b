//! Times whole runs of recipe beside the tools that it replaces, and as its input grows.
//!
//! `cargo bench -- NAME…` runs only some. Each figure is a median of runs on fresh copies, apart from
//! those of `growth`, which are many.

mod fixture;
mod growth;
mod real;
mod troubles;

use std::path::Path;
use std::time::Instant;

use tempfile::TempDir;

use fixture::{sh, shell};

const ROUNDS: usize = 5;
const BUILD: &str = "exec $RECIPE build -q";
/// A build as part of a longer script.
const BUILD_FIRST: &str = "$RECIPE build -q";
const BUILD_WITH_CONFLICTS: &str = "$RECIPE build 2>&1 | grep -c ^conflict >/dev/null";
const BUILD_WITH_DOUBTS: &str = "$RECIPE build 2>&1 | grep -c \"takes each proposal\" >/dev/null";
const TREE_OF_OUT: &str = "git rev-parse out^{tree}";

const BENCHMARKS: [(&str, fn()); 14] = [
    ("real", real::merges),
    ("real", real::series),
    ("import", import),
    ("patches", patches),
    ("merge", merge),
    ("replay", replay),
    ("upgrade", upgrade),
    ("conflicts", conflicts),
    ("skip", skip),
    ("last", last),
    ("packages", packages),
    ("missing", missing),
    ("scaling", scaling),
    ("troubles", troubles),
];

/// Shell scripts to run in a copy of a repository.
#[derive(Clone, Copy)]
struct Job<'a> {
    setup: &'a str,
    timed: &'a str,
    /// Prints the tree that came of it.
    result: &'a str,
}

impl<'a> Job<'a> {
    fn timing(timed: &'a str) -> Self {
        Self {
            setup: "",
            timed,
            result: "",
        }
    }

    fn after(self, setup: &'a str) -> Self {
        Self { setup, ..self }
    }

    fn giving(self, result: &'a str) -> Self {
        Self { result, ..self }
    }
}

struct Timing {
    seconds: f64,
    tree: String,
}

fn main() {
    let arguments: Vec<_> = std::env::args().skip(1).collect();
    // `cargo test --all-targets` runs this too, without `--bench`.
    if !arguments.iter().any(|it| it == "--bench") {
        return;
    }
    let names: Vec<_> = arguments
        .iter()
        .map(String::as_str)
        .filter(|it| !it.starts_with('-'))
        .collect();
    if let ["growth", chosen @ ..] = &names[..] {
        return growth::table(chosen);
    }
    for (name, benchmark) in BENCHMARKS {
        if names.is_empty() || names.contains(&name) {
            benchmark();
        }
    }
    if names.is_empty() {
        growth::table(&[]);
    }
}

fn patches() {
    let repository = fixture::patches(300);
    let checkout = "git checkout -q -b out upstream";
    let ours = Job::timing(BUILD).giving(TREE_OF_OUT);
    let git_am = Job::timing("git am -q patches/*.patch")
        .after(checkout)
        .giving(TREE_OF_OUT);
    versus("patches", repository.path(), ours, "git am", git_am);
    if works("quilt --version") {
        let quilt = Job::timing("quilt --quiltrc - push -aq")
            .after(checkout)
            .giving("git add d*; git write-tree");
        versus("patches", repository.path(), ours, "quilt push -a", quilt);
    }
}

fn merge() {
    let repository = fixture::topics(60);
    let folder = repository.path();
    let merge_each = "
        c=upstream
        for t in $(seq -f t%g 0 59); do
            c=$(git commit-tree -p $c -p $t -m $t $(git merge-tree --write-tree $c $t))
        done
        git branch out $c";
    let ours = Job::timing(BUILD).giving(TREE_OF_OUT);
    let peer = Job::timing(merge_each)
        .after("git commit-graph write --reachable")
        .giving(TREE_OF_OUT);
    versus("merge", folder, ours, "a git merge-tree loop", peer);

    let ours = Job::timing(BUILD).after(BUILD_FIRST);
    let peer = Job::timing("exec git rev-parse upstream $(seq -f t%g 0 59)").after(BUILD_FIRST);
    versus("rerun", folder, ours, "git rev-parse of the inputs", peer);
}

fn replay() {
    let repository = fixture::releases(4, 300, 400);
    let job = |timed| Job::timing(timed).giving("git rev-parse out/r0^{tree}");
    if works("git replay -h 2>&1 | grep -q onto") {
        let ours = job("exec $RECIPE build -q out/r0");
        let peer = job("
            set -- $(git -c replay.refAction=print replay --onto r0 upstream..stack)
            git branch out/r0 $3");
        versus("replay", repository.path(), ours, "git replay", peer);
    }
    let two_cores = job("exec $RECIPE build -qj2");
    let one_core = job("exec $RECIPE build -qj1");
    versus("cores", repository.path(), two_cores, "-j1", one_core);
}

fn upgrade() {
    let repository = fixture::upgradable(300, &[]);
    let build_and_show = format!("{BUILD_FIRST}; {TREE_OF_OUT}");
    let ours = Job::timing("exec $RECIPE upgrade -q b=newer").giving(&build_and_show);
    let rebase_and_export = "
        git rebase -q newer
        git format-patch -q -o patches newer";
    let peer = Job::timing(rebase_and_export)
        .after("git checkout -q -b out stack")
        .giving(TREE_OF_OUT);
    versus(
        "upgrade",
        repository.path(),
        ours,
        "git rebase and format-patch",
        peer,
    );
}

fn conflicts() {
    if !works("git merge-tree -h 2>&1 | grep -q strategy-option") {
        return;
    }
    let repository = fixture::resolved(30);
    let merge_each = "
        c=newer
        for t in $(seq -f t%g 0 29); do
            c=$(git commit-tree -p $c -p $t -m $t $(git merge-tree -X theirs $c $t))
        done
        git branch out $c";
    let ours = Job::timing(BUILD).giving(TREE_OF_OUT);
    let peer = Job::timing(merge_each).giving(TREE_OF_OUT);
    versus(
        "conflicts",
        repository.path(),
        ours,
        "a git merge-tree -X theirs loop",
        peer,
    );
}

/// From one conflict of an upgrade to the next, with 300 patches behind it. Someone has looked at the
/// first, so git has stopped doubting the times of the files that it has just written.
fn skip() {
    let repository = fixture::upgradable(300, &[500, 501]);
    let ours = Job::timing("$RECIPE skip -q || [ $? = 1 ]")
        .after("$RECIPE upgrade -q b=newer || sleep 1; git -C .recipe/open/tree status")
        .giving("git -C .recipe/open/tree rev-parse HEAD^{tree}");
    let peer = Job::timing("git rebase --skip || [ $? = 1 ]")
        .after("git checkout -q -b out stack; git rebase -q newer || sleep 1; git status")
        .giving("git rev-parse HEAD^{tree}");
    versus("skip", repository.path(), ours, "git rebase --skip", peer);
}

/// A build after an edit of the last patch of a series, beside a cold one and an idle one.
fn last() {
    let repository = fixture::patches(1000);
    let build_and_edit = format!(
        "{BUILD_FIRST}
        last=patches/$(tail -1 patches/series)
        sed s/changed/edited/ $last | sed '/^[ -]/s/edited/changed/' >new
        mv new $last"
    );
    let time_after = |setup| measure(repository.path(), Job::timing(BUILD).after(setup)).seconds;
    let cold = time_after("");
    let edited = time_after(&build_and_edit);
    let unchanged = time_after(BUILD_FIRST);
    println!(
        "1000 patches: {cold:.3} s cold, {edited:.3} s after editing the last, \
         {unchanged:.3} s unchanged"
    );
}

/// A copy of a file has another ctime, so the first plan in it still reads every archive.
fn packages() {
    let repository = fixture::packages(1000);
    let plan = Job::timing("exec $RECIPE plan -q");
    let cold = measure(repository.path(), plan).seconds;
    let cached = measure(repository.path(), plan.after("sleep 3; $RECIPE build -q")).seconds;
    println!("a plan of 1000 packages: {cold:.3} s cold, {cached:.3} s cached");
}

/// On the clone of Xen at `$XEN`.
fn missing() {
    let Some(repository) = fixture::borrowing("XEN") else {
        return;
    };
    let write_recipefile = r#"
        echo "base main ref=\"$(git -C "$XEN" rev-parse master)\"" >Recipefile
        for n in 17 18 19 20; do
            echo "base r$n ref=\"$(git -C "$XEN" rev-parse stable-4.$n)\" mainline=main"
            echo "recipe out$n { base r$n; }"
        done >>Recipefile"#;
    sh(repository.path(), write_recipefile);
    let job = Job::timing("exec $RECIPE missing");
    let time_after = |setup| measure(repository.path(), job.after(setup)).seconds;
    println!(
        "missing on four branches of Xen: {:.2} s cold, {:.2} s warm",
        time_after(""),
        time_after("$RECIPE missing")
    );
}

fn scaling() {
    let releases = |count| fixture::releases(count, 10, 1);
    compare_with_a_tenth("recipes", 1000, releases, BUILD);
}

fn import() {
    compare_with_a_tenth("MB of archive", 1000, fixture::archive, BUILD);
}

fn troubles() {
    let stuck = BUILD_WITH_CONFLICTS;
    compare_with_a_tenth("rejected hunks", 2000, troubles::rejected_hunks, stuck);
    compare_with_a_tenth(
        "reworked commits",
        5000,
        troubles::reworked,
        BUILD_WITH_DOUBTS,
    );
    compare_with_a_tenth("conflicts", 2000, troubles::conflicts, stuck);
    compare_with_a_tenth("resolutions", 2000, troubles::resolutions, BUILD);
    compare_with_a_tenth("MB in one file", 100, troubles::large_conflict, stuck);
}

fn compare_with_a_tenth(name: &str, count: usize, make: impl Fn(usize) -> TempDir, build: &str) {
    let tenth = count / 10;
    let small = cost_of(build, make(tenth).path());
    let large = cost_of(build, make(count).path());
    let time = large.seconds / small.seconds;
    let memory = large.megabytes / small.megabytes;
    println!(
        "{count} {name}: {:.3} s and {:.0} MB; \
         {time:.1}x the time and {memory:.1}x the memory of {tenth}",
        large.seconds, large.megabytes
    );
}

struct Cost {
    seconds: f64,
    /// At the peak. Not a number if GNU time is missing.
    megabytes: f64,
}

fn cost_of(build: &str, repository: &Path) -> Cost {
    let mut kibibytes = f64::NAN;
    if works("env time -f %M true") {
        let copy = copy_of(repository);
        let peak = sh(
            copy.path(),
            &format!("env time -f %M -o .git/peak sh -c '{build}'; cat .git/peak"),
        );
        kibibytes = peak.parse().unwrap_or(f64::NAN);
    }
    Cost {
        seconds: measure(repository, Job::timing(build)).seconds,
        megabytes: kibibytes / 1024.0,
    }
}

fn versus(name: &str, repository: &Path, ours: Job<'_>, peer_name: &str, peer: Job<'_>) {
    let ours = measure(repository, ours);
    let peer = measure(repository, peer);
    assert_eq!(
        ours.tree, peer.tree,
        "{name} gives another tree than {peer_name}"
    );
    println!(
        "{name:10} {:7.3} s  {:5.1}x as fast as {peer_name} ({:.3} s)",
        ours.seconds,
        peer.seconds / ours.seconds,
        peer.seconds
    );
}

/// The median run.
fn measure(repository: &Path, job: Job<'_>) -> Timing {
    let mut runs: Vec<_> = (0..ROUNDS).map(|_| run_once(repository, job)).collect();
    runs.sort_by(|a, b| a.seconds.total_cmp(&b.seconds));
    runs.swap_remove(ROUNDS / 2)
}

fn run_once(repository: &Path, job: Job<'_>) -> Timing {
    let copy = copy_of(repository);
    sh(copy.path(), &format!("{}\nsync", job.setup));
    let start = Instant::now();
    sh(copy.path(), job.timed);
    let seconds = start.elapsed().as_secs_f64();
    let tree = sh(copy.path(), job.result);
    Timing { seconds, tree }
}

fn copy_of(repository: &Path) -> TempDir {
    let copy = tempfile::tempdir().expect("a temporary folder");
    sh(repository, &format!("cp -R . '{}'", copy.path().display()));
    copy
}

/// Whether `script` succeeds. If not, says that a benchmark is skipped.
fn works(script: &str) -> bool {
    let output = shell(Path::new("."), script).output();
    let works = output.is_ok_and(|output| output.status.success());
    if !works {
        println!("skipped, since this fails: {script}");
    }
    works
}
