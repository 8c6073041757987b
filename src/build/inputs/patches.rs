//! Finds and reads the patch files of a topic.

use std::path::{Path, PathBuf};

use crate::build::Project;
use crate::error::{Error, Result};
use crate::limits;
use crate::patch::{self, Options, list};
use crate::recipefile::{Body, Content, Name};
use crate::support::key::{Key, KeyBuilder};
use crate::support::{files, glob};

pub struct PatchFile {
    /// The path as seen from the Recipefile.
    pub name: String,
    pub path: PathBuf,
    pub bytes: Vec<u8>,
    pub key: Key,
    pub options: Options,
    /// Which of the topic's content names it.
    pub content: usize,
    /// Its line in the list, if it is in one.
    pub line: Option<usize>,
    /// As the list or the Recipefile spells it.
    pub spelling: String,
}

impl PatchFile {
    /// Adds the options to a key.
    pub fn describe(&self, key: KeyBuilder) -> KeyBuilder {
        let Options {
            strip,
            fuzz,
            reverse,
            directory,
        } = &self.options;
        key.with(format!("{strip} {fuzz} {reverse}"))
            .with_all(directory)
    }
}

/// A patch that has been named and not read.
struct Named {
    path: PathBuf,
    spelling: String,
    options: Options,
    content: usize,
    line: Option<usize>,
}

/// The list that a `series` node reads: the vendor's if there is one.
pub fn list_path(project: &Project, list: &Name, vendor: Option<&Name>) -> PathBuf {
    let path = project.dir.join(list.as_str());
    let file_name = path.file_name().unwrap_or_default().to_string_lossy();
    let vendors = vendor
        .into_iter()
        .flat_map(|vendor| [vendor.to_string(), vendor.to_lowercase()]);
    vendors
        .map(|vendor| path.with_file_name(format!("{vendor}.{file_name}")))
        .find(|path| path.is_file())
        .unwrap_or_else(|| path.clone())
}

/// The files of each `patch` and `series`, in order.
pub fn read(project: &Project, body: &Body) -> Result<Vec<Vec<PatchFile>>> {
    let mut groups = Vec::new();
    let mut errors = Vec::new();
    let mut dropped = vec![false; body.drop.len()];
    let mut spellings = Vec::new();
    for (index, content) in body.content.iter().enumerate() {
        let (node, named) = match content {
            Content::Patch { pattern, options } => {
                (pattern, by_pattern(project, pattern, options, index))
            }
            Content::Series {
                list,
                vendor,
                options,
            } => (
                list,
                by_list(
                    project,
                    &list_path(project, list, vendor.as_ref()),
                    options,
                    index,
                ),
            ),
            _ => continue,
        };
        let mut named = named
            .map_err(|error| errors.push(error.at(&node.span)))
            .unwrap_or_default();
        spellings.extend(
            named
                .iter()
                .filter(|_| !dropped.is_empty())
                .map(|it| it.spelling.clone()),
        );
        named.retain(|it| {
            let hits: Vec<_> = (0..dropped.len())
                .filter(|&at| is_named(project, it, &body.drop[at]))
                .collect();
            hits.iter().for_each(|&at| dropped[at] = true);
            hits.is_empty()
        });
        let read = project.cores.map(&named, |it| {
            files::read(&it.path, limits::PATCH_BYTES).map(|bytes| (Key::of(&bytes), bytes))
        });
        let mut group = Vec::new();
        for (
            Named {
                path,
                spelling,
                options,
                content: index,
                line,
            },
            read,
        ) in named.into_iter().zip(read)
        {
            match (read, content, line) {
                (Ok((key, bytes)), ..) => group.push(PatchFile {
                    name: project.relative(&path),
                    path,
                    bytes,
                    key,
                    options,
                    content: index,
                    line,
                    spelling,
                }),
                (Err(_), Content::Series { list, vendor, .. }, Some(line)) if !path.exists() => {
                    let error = Error::usage(format_args!(
                        "{}:{line}: the patch {spelling} is missing",
                        project.relative(&list_path(project, list, vendor.as_ref()))
                    ));
                    errors.push(suggest_file(
                        error,
                        &path,
                        "add the file, or remove the line",
                    ));
                }
                (Err(_), ..) if !path.exists() => errors.push(suggest_file(
                    node.error(format_args!("there is no file {spelling}")),
                    &path,
                    "the path starts from the Recipefile's folder",
                )),
                (Err(error), ..) => errors.push(error.at(&node.span)),
            }
        }
        groups.push(group);
    }
    if errors.is_empty() {
        let unused = body
            .drop
            .iter()
            .zip(dropped)
            .filter(|(_, dropped)| !dropped);
        errors.extend(unused.map(|(name, _)| {
            name.error(format_args!("there is no patch `{name}` to drop"))
                .suggest(name, &spellings, "spell it as the list does")
        }));
    }
    Error::all(errors).map(|()| groups)
}

fn suggest_file(error: Error, path: &Path, fallback: &str) -> Error {
    let name = |path: &Path| {
        path.file_name()
            .unwrap_or_default()
            .to_string_lossy()
            .into_owned()
    };
    error.suggest(
        &name(path),
        files::list(files::parent(path)).iter().map(|it| name(it)),
        fallback,
    )
}

fn is_named(project: &Project, patch: &Named, name: &str) -> bool {
    let path = project.relative(&patch.path);
    let file_name = path.rsplit('/').next().unwrap_or_default();
    [
        &patch.spelling,
        &path,
        file_name,
        patch::fields::stem(file_name),
    ]
    .iter()
    .any(|it| *it == name || glob::matches_name(name, it))
}

fn by_pattern(
    project: &Project,
    pattern: &Name,
    options: &Options,
    content: usize,
) -> Result<Vec<Named>> {
    let is_glob = glob::is_glob(pattern) && !project.dir.join(pattern.as_str()).exists();
    let paths = if is_glob {
        glob::expand(&project.dir, pattern)
    } else {
        vec![PathBuf::from(pattern.as_str())]
    };
    // A folder that has run out of patches is fine. One that is not there is a mistake.
    let folder = project.dir.join(
        &pattern[..pattern[..pattern.find(['*', '?', '[']).unwrap_or(0)]
            .rfind('/')
            .unwrap_or(0)],
    );
    let is_blank = |path: &PathBuf| {
        path.file_name().is_some_and(|name| {
            name.as_encoded_bytes().starts_with(b".")
                || name.as_encoded_bytes().starts_with(b"README")
        })
    };
    if paths.is_empty() && !(folder.is_dir() && files::list(&folder).iter().all(is_blank)) {
        return Err(pattern
            .error(format_args!("no file matches `{pattern}`"))
            .help("the path starts from the Recipefile's folder"));
    }
    let named = |path: PathBuf| Named {
        spelling: path.to_string_lossy().into_owned(),
        path: project.dir.join(path),
        options: options.clone(),
        content,
        line: None,
    };
    Ok(paths.into_iter().map(named).collect())
}

fn by_list(
    project: &Project,
    path: &Path,
    options: &Options,
    content: usize,
) -> Result<Vec<Named>> {
    let file_name = path.file_name().unwrap_or_default().as_encoded_bytes();
    let text = files::read(path, limits::RECIPEFILE_BYTES).map_err(|error| {
        suggest_file(error, path, "the path starts from the Recipefile's folder")
    })?;
    let listed = list::parse(file_name, &text)
        .map_err(|malformed| malformed.in_file(project.relative(path)))?;
    let named = |listed: list::Listed| {
        let mut file = files::parent(path).join(files::path_of(&listed.name));
        if list::is_dpatch_list(file_name)
            && !file.is_file()
            && file.with_added_extension("dpatch").is_file()
        {
            file.add_extension("dpatch");
        }
        let options = Options {
            strip: listed.strip.unwrap_or(options.strip),
            reverse: listed.reverse != options.reverse,
            ..options.clone()
        };
        Named {
            path: file,
            spelling: listed.name.to_string(),
            options,
            content,
            line: Some(listed.line),
        }
    };
    Ok(listed.into_iter().map(named).collect())
}
