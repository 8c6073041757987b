//! What each command costs on a project of each kind, against a tenth of it.
//!
//! The commands are those of `recipe --help`, so a new one is measured without a line here.

use std::path::Path;
use std::time::Instant;

use tempfile::TempDir;

use crate::fixture::{sh, shell};
use crate::{copy_of, works};

const SCRIPT: &str = include_str!("growth.sh");
/// The functions of the script, each with its number of changes.
const PROJECTS: [(&str, usize); 5] = [
    ("patches", 30_000),
    ("spec", 30_000),
    ("commits", 30_000),
    ("branches", 500),
    ("picks", 1_000),
];

struct Cost {
    seconds: f64,
    /// At the peak.
    megabytes: f64,
}

/// `names` may choose projects and commands.
pub fn table(names: &[&str]) {
    if !works("env time -f %M true") {
        return;
    }
    let chosen = |all: Vec<&str>| -> Vec<String> {
        let is_narrowed = all.iter().any(|it| names.contains(it));
        let wanted = all
            .into_iter()
            .filter(|it| !is_narrowed || names.contains(it));
        wanted.map(str::to_owned).collect()
    };
    let commands = sh(
        Path::new("."),
        "$RECIPE --help | sed -n '/^  help /d; s/^  \\([a-z]*\\)  .*/\\1/p'",
    );
    let kinds = chosen(PROJECTS.map(|(name, _)| name).into());
    let mut projects = Vec::new();
    print!("| command |");
    for (kind, size) in PROJECTS
        .into_iter()
        .filter(|(it, _)| kinds.iter().any(|kind| kind == it))
    {
        print!(" {size} {kind} |");
        projects.push([size / 10, size].map(|size| built(kind, size)));
    }
    println!("\n|---|{}", "---|".repeat(projects.len()));
    for command in chosen(commands.split_whitespace().collect()) {
        print!("| `{command}` |");
        for sizes in &projects {
            match sizes.each_ref().map(|it| cost_of(&command, it.path())) {
                [Some(small), Some(large)] => print!(
                    " {:.1} s, {:.0}× / {:.0}× |",
                    large.seconds,
                    large.seconds / small.seconds,
                    large.megabytes / small.megabytes
                ),
                _ => print!(" does not apply |"),
            }
        }
        println!();
    }
}

fn built(kind: &str, size: usize) -> TempDir {
    let folder = tempfile::tempdir().expect("a temporary folder");
    sh(
        folder.path(),
        &format!("{SCRIPT}\n{kind} {size}; $RECIPE build"),
    );
    folder
}

/// `None` if the command fails.
fn cost_of(command: &str, project: &Path) -> Option<Cost> {
    let copy = copy_of(project);
    let prepare = format!("{SCRIPT}\nprepare {command} >&2; sync; echo $arguments");
    let arguments = sh(copy.path(), &prepare);
    let run = format!("exec env time -q -f %M -o .git/peak $RECIPE {command} {arguments}");
    let start = Instant::now();
    let output = shell(copy.path(), &run).output().expect("sh runs");
    let seconds = start.elapsed().as_secs_f64();
    let kibibytes: f64 = sh(copy.path(), "cat .git/peak").parse().ok()?;
    // One that only reports findings exits with 1 too.
    let has_failed = String::from_utf8_lossy(&output.stderr).contains("error: ");
    (!has_failed).then_some(Cost {
        seconds,
        megabytes: kibibytes / 1024.0,
    })
}
