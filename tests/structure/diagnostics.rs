//! The manual lists every code, and only `cli/` has words for one.

use std::collections::BTreeSet;
use std::fs;

use regex::Regex;

use crate::imports::{files_below, source_folder};

fn captures(pattern: &str, text: &str) -> BTreeSet<String> {
    let pattern = Regex::new(pattern).unwrap();
    let found = pattern.captures_iter(text);
    found.map(|it| it[1].to_owned()).collect()
}

#[test]
fn the_manual_lists_the_codes_that_there_are() {
    let mut declared = BTreeSet::new();
    for file in files_below(&source_folder().join("error")) {
        let text = fs::read_to_string(file).unwrap();
        declared.extend(captures(r#"=> (?:\w+ )?"([a-z-]+)","#, &text));
    }
    let manual = include_str!("../../docs/reference/diagnostics.md");
    let entries = Vec::from_iter(captures(r"(?m)^- ([^:]+):", manual)).concat();
    let listed = captures("`([a-z-]+)`", &entries);
    assert!(declared.contains("conflict"));
    let differing: Vec<_> = declared.symmetric_difference(&listed).collect();
    assert!(differing.is_empty(), "{differing:?}");
}

#[test]
fn only_the_command_line_takes_the_words_of_an_error_apart() {
    let cli = source_folder().join("cli");
    let mut readers = files_below(&source_folder());
    readers.retain(|file| {
        let text = fs::read_to_string(file).unwrap();
        let outside_tests = text.split("#[cfg(test)]").next().unwrap();
        outside_tests.contains(".words()")
    });
    assert!(!readers.is_empty());
    readers.retain(|file| !file.starts_with(&cli));
    assert!(readers.is_empty(), "{readers:#?}");
}
