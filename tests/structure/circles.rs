//! Only the files of one folder may import each other in a circle.

use std::path::Path;

use petgraph::algo::kosaraju_scc;
use petgraph::graph::DiGraph;

use crate::imports::{self, Imports};

fn circles(imports: &Imports) -> Vec<Vec<&str>> {
    let files: Vec<&str> = imports.keys().map(String::as_str).collect();
    let index = |file: &str| files.binary_search(&file).unwrap() as u32;
    let mut edges = Vec::new();
    for (file, used) in imports {
        edges.extend(used.iter().map(|other| (index(file), index(other))));
    }
    let mut circles = Vec::new();
    for mut group in kosaraju_scc(&DiGraph::<(), ()>::from_edges(edges)) {
        let folder = |at: usize| Path::new(files[group[at].index()]).parent();
        if (1..group.len()).any(|at| folder(at) != folder(0)) {
            group.sort();
            circles.push(group.iter().map(|node| files[node.index()]).collect());
        }
    }
    circles
}

#[test]
fn no_circle_of_imports_leaves_its_folder() {
    let imports = imports::of_crate();
    assert!(imports["build/run.rs"].contains("build/steps/stage.rs"));
    let circles = circles(&imports);
    assert!(circles.is_empty(), "{circles:#?}");
}

#[test]
fn a_circle_is_found_through_a_folder_that_passes_names_on() {
    let sources = [
        ("lib.rs", "mod a; mod b;"),
        ("a/mod.rs", "mod x; mod y; pub use x::X; pub use y::Y;"),
        ("a/x.rs", "use crate::b; pub struct X(b::B);"),
        ("a/y.rs", "use super::X; pub struct Y(X);"),
        (
            "b.rs",
            "pub struct B; fn f() { println!(\"{}\", crate::a::X::NAME); }",
        ),
    ];
    let sources = sources.map(|(file, text)| (file.to_owned(), text.to_owned()));
    let imports = imports::of_sources(&sources.into());
    assert_eq!(circles(&imports), [["a/x.rs", "b.rs"]]);
}
