//! Finds out which files of `src/` each file takes names from. A name counts for the file that
//! defines it, whatever `mod.rs` passes it on.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::{Path, PathBuf};

use syn::visit::{self, Visit};

/// A module, or a path to something, from the root of the crate.
type Names = Vec<String>;

/// By their paths from `src/`.
pub type Imports = BTreeMap<String, BTreeSet<String>>;

pub fn source_folder() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("src")
}

pub fn files_below(folder: &Path) -> Vec<PathBuf> {
    let mut files = Vec::new();
    for entry in fs::read_dir(folder).unwrap() {
        let path = entry.unwrap().path();
        if path.is_dir() {
            files.extend(files_below(&path));
        } else if path.extension().is_some_and(|extension| extension == "rs") {
            files.push(path);
        }
    }
    files
}

pub fn of_crate() -> Imports {
    let mut sources = BTreeMap::new();
    for path in files_below(&source_folder()) {
        let name = path.strip_prefix(source_folder()).unwrap();
        sources.insert(
            name.to_str().unwrap().to_owned(),
            fs::read_to_string(&path).unwrap(),
        );
    }
    sources.remove("main.rs");
    of_sources(&sources)
}

pub fn of_sources(sources: &BTreeMap<String, String>) -> Imports {
    let mut modules = BTreeMap::new();
    for (file, text) in sources {
        let mut module = Module {
            file: file.clone(),
            ..Module::default()
        };
        module.visit_file(&syn::parse_file(text).unwrap());
        modules.insert(module_of(file), module);
    }
    let mut imports = Imports::new();
    for (names, module) in &modules {
        let mut used = BTreeSet::new();
        for path in &module.paths {
            used.insert(
                modules[&definer(&modules, names.clone(), path)]
                    .file
                    .clone(),
            );
        }
        used.remove(&module.file);
        imports.insert(module.file.clone(), used);
    }
    imports
}

fn module_of(file: &str) -> Names {
    let names = file.trim_end_matches(".rs").split('/');
    names
        .filter(|name| !matches!(*name, "mod" | "lib"))
        .map(str::to_owned)
        .collect()
}

/// The module that defines what `path` means in the module `at`. For a name from another crate, that
/// is the one which imports it.
fn definer(modules: &BTreeMap<Names, Module>, mut at: Names, path: &[String]) -> Names {
    for name in path {
        let child = [at.clone(), vec![name.clone()]].concat();
        if name == "crate" {
            at.clear();
        } else if name == "super" {
            at.pop();
        } else if name == "self" {
        } else if modules.contains_key(&child) {
            at = child;
        } else if let Some(full) = modules[&at].aliases.get(name)
            && full[0] != *name
        {
            at = definer(modules, at, full);
            if at.last() != full.last() {
                break;
            }
        } else {
            break;
        }
    }
    at
}

#[derive(Default)]
struct Module {
    file: String,
    /// What each `use` makes a name stand for.
    aliases: BTreeMap<String, Names>,
    /// All that its code names.
    paths: Vec<Names>,
}

impl Module {
    fn add_use(&mut self, mut path: Names, tree: &syn::UseTree) {
        match tree {
            syn::UseTree::Path(it) => {
                path.push(it.ident.to_string());
                self.add_use(path, &it.tree);
            }
            syn::UseTree::Group(group) => {
                for tree in &group.items {
                    self.add_use(path.clone(), tree);
                }
            }
            syn::UseTree::Name(it) => {
                if it.ident != "self" {
                    path.push(it.ident.to_string());
                }
                self.aliases.insert(path[path.len() - 1].clone(), path);
            }
            syn::UseTree::Rename(it) => {
                path.push(it.ident.to_string());
                self.aliases.insert(it.rename.to_string(), path);
            }
            syn::UseTree::Glob(_) => self.paths.push(path),
        }
    }
}

impl Visit<'_> for Module {
    fn visit_item_use(&mut self, item: &syn::ItemUse) {
        let mut own = Self::default();
        own.add_use(Vec::new(), &item.tree);
        // To pass a name on is not to use it, and a trait is used without being named again.
        if matches!(item.vis, syn::Visibility::Inherited) {
            let is_item = |path: &&Names| path[path.len() - 1].starts_with(char::is_uppercase);
            self.paths
                .extend(own.aliases.values().filter(is_item).cloned());
        }
        self.paths.extend(own.paths);
        self.aliases.extend(own.aliases);
    }

    fn visit_path(&mut self, path: &syn::Path) {
        let names: Names = path
            .segments
            .iter()
            .map(|it| it.ident.to_string())
            .collect();
        // A lone name that no `use` gives is a local one, even if a module has the same.
        if names.len() > 1 || self.aliases.contains_key(&names[0]) {
            self.paths.push(names);
        }
        visit::visit_path(self, path);
    }

    /// Such as the arguments of `format!`.
    fn visit_macro(&mut self, call: &syn::Macro) {
        type Arguments = syn::punctuated::Punctuated<syn::Expr, syn::Token![,]>;
        for argument in &call
            .parse_body_with(Arguments::parse_terminated)
            .unwrap_or_default()
        {
            self.visit_expr(argument);
        }
    }

    fn visit_visibility(&mut self, _: &syn::Visibility) {}

    /// A module inside a file holds its tests, which may use anything.
    fn visit_item_mod(&mut self, _: &syn::ItemMod) {}
}
