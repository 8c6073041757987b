//! Finds and reads the patch files of a topic.

use std::path::{Path, PathBuf};

use super::download;
use super::lists::List;
use crate::build::project::Project;
use crate::error::Question;
use crate::error::{Error, ErrorContext, InputError, Result};
use crate::git::Oid;
use crate::limits;
use crate::patch::{self, PatchOptions};
use crate::recipefile::{Body, Content, Name, is_download};
use crate::support::key::{Key, KeyBuilder};
use crate::support::url::{self, Url};
use crate::support::{files, glob};

#[derive(Clone)]
pub struct PatchFile {
    /// The path as seen from the Recipefile.
    pub name: String,
    pub path: PathBuf,
    pub bytes: Vec<u8>,
    pub key: Key,
    pub options: PatchOptions,
    /// The commit that it was written for, once that has been looked up.
    pub from: Option<Oid>,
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
        let PatchOptions {
            strip,
            fuzz,
            reverse,
            directory,
            ignore_whitespace,
            remove_empty,
        } = &self.options;
        let mut text = format!("{strip} {fuzz} {reverse}");
        // Stamps hold this key, so it stays as it was for a patch that has neither.
        if *ignore_whitespace || *remove_empty {
            text += &format!(" {ignore_whitespace} {remove_empty}");
        }
        key.with(text).with_all(directory)
    }
}

/// A patch that has been named and not read.
struct Named {
    path: PathBuf,
    spelling: String,
    options: PatchOptions,
    /// The list, or a file that it includes, and the line there.
    place: Option<(PathBuf, usize)>,
    /// Set if `path` is a download.
    url: Option<Url>,
    /// Where the list says that it comes from.
    origin: Option<String>,
}

impl Named {
    /// The hash of its content stands in for a query, which may be all that tells two URLs apart.
    fn name(&self, project: &Project, content: Key) -> String {
        match &self.url {
            Some(url) if url.has_query() => format!("{url}?{}", content.short()),
            Some(url) => url.to_string(),
            None => project.relative(&self.path),
        }
    }
}

/// What the `patch` and `series` nodes of a topic name.
#[derive(Default)]
pub struct PatchGroups {
    /// The files of each, in order.
    pub groups: Vec<Vec<PatchFile>>,
    /// About the patches that their lists may apply besides.
    pub questions: Vec<Question>,
}

pub fn read(project: &Project, body: &Body) -> Result<PatchGroups> {
    let mut errors = Vec::new();
    let mut drops = Drops::new(&body.drop);
    let groups = read_groups(project, body, &mut drops, &mut errors);
    Error::all(errors)?;
    Error::all(drops.unused())?;
    Ok(groups)
}

/// Those that are there and can be read.
pub fn read_available(project: &Project, body: &Body) -> Vec<PatchFile> {
    read_groups(project, body, &mut Drops::new(&body.drop), &mut Vec::new())
        .groups
        .concat()
}

fn read_groups(
    project: &Project,
    body: &Body,
    drops: &mut Drops<'_>,
    errors: &mut Vec<Error>,
) -> PatchGroups {
    let mut found = PatchGroups::default();
    for (index, content) in body.content.iter().enumerate() {
        let Some(node) = PatchNode::of(project, index, content) else {
            continue;
        };
        match node.named(project, &mut found.questions) {
            Ok(mut named) => {
                named.retain(|patch| !drops.takes(project, patch));
                found.groups.push(node.read(project, named, errors));
            }
            Err(error) => errors.push(error.at(&node.name.span)),
        }
    }
    // The topic may name such a patch itself.
    let is_named = |patch: &str| {
        found
            .groups
            .iter()
            .flatten()
            .any(|it| it.path.ends_with(patch))
    };
    found
        .questions
        .retain(|it| !matches!(it, Question::DeclaredNotApplied { patch, .. } if is_named(patch)));
    found
}

/// A `patch` or a `series`.
struct PatchNode<'a> {
    index: usize,
    name: &'a Name,
    options: &'a PatchOptions,
    /// The list that a `series` reads.
    list: Option<List<'a>>,
    sha256: Option<&'a Name>,
}

impl<'a> PatchNode<'a> {
    fn of(project: &'a Project, index: usize, content: &'a Content) -> Option<Self> {
        let (name, options, sha256) = match content {
            Content::Patch {
                pattern,
                options,
                sha256,
                ..
            } => (pattern, options, sha256.as_ref()),
            Content::Series { list, options, .. } => (list, options, None),
            _ => return None,
        };
        Some(Self {
            index,
            name,
            options,
            list: List::of(project, content),
            sha256,
        })
    }

    fn named(&self, project: &Project, questions: &mut Vec<Question>) -> Result<Vec<Named>> {
        if let Some(list) = &self.list {
            return by_list(project, list, self.options, questions);
        }
        if self.sha256.is_none() {
            return by_pattern(project, self.name, self.options);
        }
        Ok(vec![Named {
            path: download::locate(project, self.name, self.sha256)?,
            spelling: Url::new(self.name.as_str()).to_string(),
            options: self.options.clone(),
            place: None,
            url: is_download(self.name).then(|| Url::new(self.name.as_str())),
            origin: None,
        }])
    }

    /// Adds the files that cannot be read to `errors`.
    fn read(
        &self,
        project: &Project,
        named: Vec<Named>,
        errors: &mut Vec<Error>,
    ) -> Vec<PatchFile> {
        let contents = project.cores.map(&named, |patch| {
            let bytes = project.files.read(&patch.path, limits::PATCH_BYTES);
            bytes.map(|bytes| (Key::of(&bytes), bytes))
        });
        let mut files = Vec::new();
        for (patch, content) in named.into_iter().zip(contents) {
            match content {
                Ok((key, bytes)) => files.push(PatchFile {
                    name: patch.name(project, key),
                    path: patch.path,
                    bytes,
                    key,
                    options: patch.options,
                    from: None,
                    content: self.index,
                    line: patch.place.map(|(_, line)| line),
                    spelling: patch.spelling,
                }),
                Err(_) if !patch.path.exists() => errors.push(self.missing(project, &patch)),
                Err(error) => errors.push(error.at(&self.name.span)),
            }
        }
        files
    }

    fn missing(&self, project: &Project, patch: &Named) -> Error {
        let spelling = &patch.spelling;
        if let Some((list, line)) = &patch.place {
            let list = project.relative(list);
            let error = match &patch.origin {
                Some(url) => Error::new(InputError::PatchToDownload {
                    patch: spelling.to_string(),
                    url: Url::new(url).to_string(),
                    path: project.relative(&patch.path),
                }),
                None => suggest_file(
                    Error::new(InputError::MissingPatch {
                        patch: spelling.to_string(),
                    }),
                    &patch.path,
                ),
            };
            return error.context(ErrorContext::Line {
                file: list,
                line: line.to_owned(),
            });
        }
        let error = self.name.error(InputError::NoSuchFile {
            file: spelling.to_string(),
        });
        suggest_file(error, &patch.path)
    }
}

/// The `drop` nodes of a topic, and which of them have met their patch.
struct Drops<'a> {
    names: &'a [Name],
    is_used: Vec<bool>,
    /// Of all patches, to suggest one for a name that is misspelt.
    spellings: Vec<String>,
}

impl<'a> Drops<'a> {
    fn new(names: &'a [Name]) -> Self {
        Self {
            names,
            is_used: vec![false; names.len()],
            spellings: Vec::new(),
        }
    }

    fn takes(&mut self, project: &Project, patch: &Named) -> bool {
        if self.names.is_empty() {
            return false;
        }
        self.spellings.push(patch.spelling.clone());
        let mut is_dropped = false;
        for (name, is_used) in self.names.iter().zip(&mut self.is_used) {
            if is_named(project, patch, name) {
                *is_used = true;
                is_dropped = true;
            }
        }
        is_dropped
    }

    fn unused(&self) -> Vec<Error> {
        let mut errors = Vec::new();
        for (name, is_used) in self.names.iter().zip(&self.is_used) {
            if !is_used {
                errors.push(
                    name.error(InputError::NothingToDrop {
                        patch: name.to_string(),
                    })
                    .suggest(name, &self.spellings),
                );
            }
        }
        errors
    }
}

fn suggest_file(error: Error, path: &Path) -> Error {
    let name = |path: &Path| {
        path.file_name()
            .unwrap_or_default()
            .to_string_lossy()
            .into_owned()
    };
    error.suggest(
        &name(path),
        files::list(files::parent(path)).iter().map(|it| name(it)),
    )
}

fn is_named(project: &Project, patch: &Named, name: &str) -> bool {
    let url = patch.url.as_ref().map(Url::with_secrets);
    let url = url::without_passwords(url.unwrap_or_default());
    let path = project.relative(&patch.path);
    let file_name = path.rsplit('/').next().unwrap_or_default();
    [
        &patch.spelling,
        &url,
        &path,
        file_name,
        patch::fields::stem(file_name),
    ]
    .iter()
    .any(|it| *it == name || glob::matches_name(name, it))
}

fn by_pattern(project: &Project, pattern: &Name, options: &PatchOptions) -> Result<Vec<Named>> {
    let is_glob = glob::is_glob(pattern) && !project.dir.join(pattern.as_str()).exists();
    let paths = if is_glob {
        project.files.expand(&project.dir, pattern)
    } else {
        vec![PathBuf::from(pattern.as_str())]
    };
    if paths.is_empty() && !has_run_out(project, pattern) {
        return Err(pattern.error(InputError::NoPatchMatches {
            pattern: pattern.to_string(),
        }));
    }
    let named = |path: PathBuf| Named {
        spelling: path.to_string_lossy().into_owned(),
        path: project.dir.join(path),
        options: options.clone(),
        place: None,
        url: None,
        origin: None,
    };
    Ok(paths.into_iter().map(named).collect())
}

fn by_list(
    project: &Project,
    list: &List<'_>,
    options: &PatchOptions,
    questions: &mut Vec<Question>,
) -> Result<Vec<Named>> {
    let listing = list.listing().map_err(|error| match list.path.exists() {
        true => error,
        false => suggest_file(error.context(ErrorContext::PathFromRecipefile), &list.path),
    })?;
    questions.extend_from_slice(&listing.questions);
    let mut patches = Vec::new();
    for listed in listing.patches.iter().cloned() {
        let mut named = Named {
            path: list.path_of(&listed.name),
            spelling: url::without_secrets(&listed.spelling.to_string()),
            options: listed.options.over(options),
            place: Some((list.path_of(&listed.place.file), listed.place.line)),
            url: None,
            origin: listed.origin,
        };
        if let Some((url, sum)) = listed
            .download
            .filter(|(url, _)| is_download(url) && !named.path.exists())
        {
            let url = Url::new(url);
            named.path = download::download(project, &url, &sum)?;
            named.url = Some(url);
        }
        patches.push(named);
    }
    Ok(patches)
}

/// A folder that has run out of patches is fine. One that is not there is a mistake.
fn has_run_out(project: &Project, pattern: &str) -> bool {
    let fixed = &pattern[..pattern.find(['*', '?', '[']).unwrap_or(0)];
    let folder = project.dir.join(&fixed[..fixed.rfind('/').unwrap_or(0)]);
    let is_no_patch = |path: &PathBuf| {
        let name = path.file_name().unwrap_or_default().as_encoded_bytes();
        name.starts_with(b".") || name.starts_with(b"README") || project.files.removes(path)
    };
    folder.is_dir() && files::list(&folder).iter().all(is_no_patch)
}
