//! Each folder of `src/` uses only those below it.

use std::fs;
use std::path::PathBuf;

use crate::imports::{self, files_below, source_folder};

/// From the top down, as in docs/architecture.md.
const LAYERS: [&str; 15] = [
    "cli",
    "workflows",
    "rewrite",
    "build",
    "change",
    "packaging",
    "graph",
    "recipefile",
    "state",
    "merge",
    "patch",
    "diff",
    "git",
    "support",
    "error",
];

/// The stages in `build/`, in the order of the pipeline.
const STAGES: [&str; 4] = [
    "build/inputs/",
    "build/steps/",
    "build/plan/",
    "build/publish/",
];

/// Folders that are below a layer, and that it is to know nothing of all the same.
const STRANGERS: [(&str, &[&str]); 4] = [
    ("change", &["graph", "recipefile", "state"]),
    ("recipefile", &["git"]),
    ("patch", &["git"]),
    ("diff", &["git"]),
];

/// The files of `layer` that have `text`.
fn files_with(layer: &str, text: &str) -> Vec<PathBuf> {
    let mut files = files_below(&source_folder().join(layer));
    files.retain(|file| fs::read_to_string(file).unwrap().contains(text));
    files
}

#[track_caller]
fn assert_never_has(layer: &str, text: &str) {
    let files = files_with(layer, text);
    assert!(
        files.is_empty(),
        "{layer}/ may not use `{text}`: {files:#?}"
    );
}

#[test]
fn every_folder_is_a_layer() {
    for entry in fs::read_dir(source_folder()).unwrap() {
        let path = entry.unwrap().path();
        let is_layer = LAYERS.iter().any(|layer| path.ends_with(layer));
        assert_eq!(path.is_dir(), is_layer, "{}", path.display());
    }
}

#[test]
fn no_layer_uses_one_above_it() {
    for (position, layer) in LAYERS.iter().enumerate() {
        // A grouped import would hide which folders it names.
        assert_never_has(layer, "crate::{");
        for above in &LAYERS[..position] {
            // Errors carry ids, which `support` defines.
            if (*layer, *above) != ("error", "support") {
                assert_never_has(layer, &format!("crate::{above}"));
            }
        }
    }
}

#[test]
fn the_pure_layers_know_nothing_of_their_strangers() {
    for (layer, strangers) in STRANGERS {
        for stranger in strangers {
            assert_never_has(layer, &format!("crate::{stranger}"));
        }
    }
}

#[test]
fn only_the_git_layer_uses_git2() {
    for layer in LAYERS {
        let files = files_with(layer, "git2::");
        assert_eq!(!files.is_empty(), layer == "git", "{layer}/: {files:#?}");
    }
}

#[test]
fn no_stage_uses_a_later_one_or_the_whole_run() {
    let stage_of = |file: &str| STAGES.iter().position(|stage| file.starts_with(stage));
    for (file, used) in imports::of_crate() {
        let Some(stage) = stage_of(&file) else {
            continue;
        };
        for other in used {
            let is_whole_run = ["build/run.rs", "build/request.rs"].contains(&other.as_str());
            assert!(
                stage_of(&other) <= Some(stage) && !is_whole_run,
                "{file} uses {other}"
            );
        }
    }
}
