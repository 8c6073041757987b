//! The list that a `series` node reads.

use std::cell::RefCell;
use std::path::{Path, PathBuf};

use crate::build::project::Project;
use crate::error::Result;
use crate::limits;
use crate::packaging::lists::{ListFolder, ListFormat, ListSource, Listing};
use crate::recipefile::{Content, Name};
use crate::support::files;

pub struct List<'a> {
    project: &'a Project,
    pub path: PathBuf,
    pub format: ListFormat,
    symbols: Option<&'a str>,
    /// Files that are taken to hold this, by their paths from the list's folder.
    pub assumed: Vec<(String, Vec<u8>)>,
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

impl<'a> List<'a> {
    pub fn at(project: &'a Project, path: PathBuf, symbols: Option<&'a str>) -> Self {
        Self {
            project,
            format: ListFormat::of(&path.file_name().unwrap_or_default().to_string_lossy()),
            path,
            symbols,
            assumed: Vec::new(),
        }
    }

    /// `None` for content that is no `series`.
    pub fn of(project: &'a Project, content: &'a Content) -> Option<Self> {
        let Content::Series {
            list,
            vendor,
            symbols,
            ..
        } = content
        else {
            return None;
        };
        let path = list_path(project, list, vendor.as_ref());
        Some(Self::at(project, path, symbols.as_ref().map(Name::as_str)))
    }

    /// A file that the list names.
    pub fn path_of(&self, name: impl AsRef<[u8]>) -> PathBuf {
        let path = files::parent(&self.path).join(files::path_of(name.as_ref()));
        if self.format.is_plain() {
            path
        } else {
            files::normalized(&path)
        }
    }

    pub fn listing(&self) -> Result<Listing> {
        let listing = self.with_source(|source| self.format.read(source))?;
        listing.map_err(|it| it.in_file(self.project.relative(&self.path_of(&it.place.file))))
    }

    /// The list, and the files that it includes.
    pub fn own_files(&self) -> Vec<PathBuf> {
        let noting = Noting {
            list: self,
            read: RefCell::new(vec![self.path.clone()]),
        };
        let _ = self.with_source(|source| {
            self.format.read(&ListSource {
                folder: &noting,
                ..*source
            })
        });
        noting.read.into_inner()
    }

    pub fn with_source<T>(&self, work: impl FnOnce(&ListSource<'_>) -> T) -> Result<T> {
        let file_name = self.path.file_name().unwrap_or_default().to_string_lossy();
        Ok(work(&ListSource {
            content: &self.content(&file_name, &self.path)?,
            file_name: &file_name,
            symbols: self.symbols,
            folder: self,
        }))
    }

    fn content(&self, name: &str, path: &Path) -> Result<Vec<u8>> {
        match self.assumed.iter().find(|(it, _)| it == name) {
            Some((_, content)) => Ok(content.clone()),
            None => self.project.files.read(path, limits::RECIPEFILE_BYTES),
        }
    }
}

impl ListFolder for List<'_> {
    fn read(&self, path: &str) -> Option<Vec<u8>> {
        self.content(path, &self.path_of(path)).ok()
    }

    fn has(&self, name: &[u8]) -> bool {
        let path = self.path_of(name);
        self.assumed.iter().any(|(it, _)| it.as_bytes() == name)
            || self.project.files.is_taken(&path) && !path.is_dir()
    }
}

/// The folder of a list, which notes the files that are read from it.
struct Noting<'a> {
    list: &'a List<'a>,
    read: RefCell<Vec<PathBuf>>,
}

impl ListFolder for Noting<'_> {
    fn read(&self, path: &str) -> Option<Vec<u8>> {
        let content = self.list.read(path)?;
        self.read.borrow_mut().push(self.list.path_of(path));
        Some(content)
    }

    fn has(&self, name: &[u8]) -> bool {
        self.list.has(name)
    }
}
