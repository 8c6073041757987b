//! The list that a `series` node reads, which may be a whole package.

use std::cell::RefCell;
use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};

use crate::build::listings::{Reading, Seen};
use crate::build::project::Project;
use crate::error::Result;
use crate::limits;
use crate::packaging::{Format, ListFolder, ListSource, Listing};
use crate::recipefile::{Content, Name};
use crate::support::overlay::Overlay;
use crate::support::{files, locked};

#[derive(Clone)]
pub struct List<'a> {
    project: &'a Project,
    pub path: PathBuf,
    pub format: Format,
    pub symbols: Option<&'a str>,
    /// Files that are taken to hold this, or to be gone, by their paths from the list's folder.
    pub assumed: Vec<(String, Option<Vec<u8>>)>,
}

/// The list that a `series` node reads: the vendor's if there is one, and for a folder its package.
pub fn list_path(project: &Project, list: &Name, vendor: Option<&Name>) -> PathBuf {
    let path = project.dir.join(list.as_str());
    if Format::of(&name_of(&path)).is_plain()
        && let [package] = &packages_in(project, &path)[..]
    {
        return package.clone();
    }
    let vendors = vendor
        .into_iter()
        .flat_map(|vendor| [vendor.to_string(), vendor.to_lowercase()]);
    vendors
        .map(|vendor| path.with_file_name(format!("{vendor}.{}", name_of(&path))))
        .find(|path| path.is_file())
        .unwrap_or(path)
}

/// The files of the packages in a folder.
pub fn packages_in(project: &Project, folder: &Path) -> Vec<PathBuf> {
    let inside = List::at(project, folder.join("series"), None);
    let names = Format::find(&inside).into_iter();
    names
        .map(|it| files::normalized(&folder.join(it)))
        .collect()
}

fn name_of(path: &Path) -> String {
    path.file_name()
        .unwrap_or_default()
        .to_string_lossy()
        .into_owned()
}

impl<'a> List<'a> {
    pub fn at(project: &'a Project, path: PathBuf, symbols: Option<&'a str>) -> Self {
        Self {
            project,
            format: Format::of(&name_of(&path)),
            path,
            symbols,
            assumed: Vec::new(),
        }
    }

    /// Whether it is in `debian/patches`, or in a folder such as `debian/patches-rt`.
    pub fn is_debians(&self) -> bool {
        self.path.ancestors().skip(1).any(|folder| {
            name_of(folder).starts_with("patches") && files::parent(folder).ends_with("debian")
        })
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

    /// As seen from the Recipefile.
    pub fn name(&self) -> String {
        self.project.relative(&self.path)
    }

    pub fn listing(&self) -> Result<Arc<Listing>> {
        self.reading().listing.clone()
    }

    /// The list, and the files that it includes.
    pub fn own_files(&self) -> Vec<PathBuf> {
        let reading = self.reading();
        let Ok(listing) = &reading.listing else {
            return reading.seen.read.clone();
        };
        let includes = listing.includes.iter().map(|it| self.path_of(it));
        [self.path.clone()].into_iter().chain(includes).collect()
    }

    /// Whether it reads the same with these changes to the files, and so do its patches.
    pub fn is_untouched_by(&self, overlay: &Overlay) -> bool {
        let reading = self.reading();
        let mut patches = reading.listing.iter().flat_map(|it| &it.patches);
        reading.holds_with(overlay) && !patches.any(|it| overlay.changes(&self.path_of(&it.name)))
    }

    fn reading(&self) -> Arc<Reading> {
        let (known, overlay) = (&self.project.listings.0, &self.project.files);
        if !self.assumed.is_empty() {
            return Arc::new(self.read());
        }
        let key = (self.path.clone(), self.symbols.map(str::to_owned));
        let found = locked(known).get(&key).cloned();
        found
            .filter(|it| it.holds_with(overlay))
            .unwrap_or_else(|| {
                let reading = Arc::new(self.read());
                if reading.holds_with(overlay) {
                    locked(known).insert(key, reading.clone());
                }
                reading
            })
    }

    fn read(&self) -> Reading {
        let folder = Noting {
            list: self,
            seen: RefCell::default(),
        };
        folder.seen.borrow_mut().read.push(self.path.clone());
        let read = self.with_source(|source| {
            self.format.read(&ListSource {
                folder: &folder,
                ..*source
            })
        });
        let listing = read.and_then(|listing| {
            listing.map_err(|it| it.in_file(self.project.relative(&self.path_of(&it.place.file))))
        });
        Reading {
            listing: listing.map(Arc::new),
            seen: folder.seen.into_inner(),
            real_paths: OnceLock::new(),
        }
    }

    pub fn with_source<T>(&self, work: impl FnOnce(&ListSource<'_>) -> T) -> Result<T> {
        let file_name = name_of(&self.path);
        let content = match self.format {
            // Its name is all that counts, and it may have landed.
            Format::PatchPackage => Vec::new(),
            _ => self.content(&file_name, &self.path)?,
        };
        Ok(work(&ListSource {
            content: &content,
            file_name: &file_name,
            symbols: self.symbols,
            folder: self,
        }))
    }

    fn assumed(&self, name: &[u8]) -> Option<&Option<Vec<u8>>> {
        let found = self.assumed.iter().find(|(it, _)| it.as_bytes() == name);
        found.map(|(_, content)| content)
    }

    fn content(&self, name: &str, path: &Path) -> Result<Vec<u8>> {
        match self.assumed(name.as_bytes()) {
            Some(Some(content)) => Ok(content.clone()),
            _ => self.project.files.read(path, limits::PATCH_BYTES),
        }
    }
}

impl ListFolder for List<'_> {
    fn read(&self, path: &str) -> Option<Vec<u8>> {
        self.content(path, &self.path_of(path)).ok()
    }

    fn has(&self, name: &[u8]) -> bool {
        let path = self.path_of(name);
        self.assumed(name).is_some() || self.project.files.is_taken(&path) && !path.is_dir()
    }

    fn list(&self, folder: &str) -> Vec<String> {
        let mut names = self.project.files.names_in(&self.path_of(folder));
        for (path, content) in &self.assumed {
            if let Some(name) = path
                .strip_prefix(folder)
                .and_then(|it| it.split_inclusive('/').next())
            {
                names.retain(|it| it != name || name.ends_with('/'));
                names.extend(content.as_ref().map(|_| name.to_owned()));
            }
        }
        names.sort();
        names.dedup();
        names
    }
}

/// The folder of a list, which notes what is asked of it.
struct Noting<'a> {
    list: &'a List<'a>,
    seen: RefCell<Seen>,
}

impl Noting<'_> {
    fn probe(&self, path: impl AsRef<[u8]>) {
        self.seen.borrow_mut().probed.push(self.list.path_of(path));
    }
}

impl ListFolder for Noting<'_> {
    fn read(&self, path: &str) -> Option<Vec<u8>> {
        let content = ListFolder::read(self.list, path);
        match content {
            Some(_) => self.seen.borrow_mut().read.push(self.list.path_of(path)),
            None => self.probe(path),
        }
        content
    }

    fn has(&self, name: &[u8]) -> bool {
        self.probe(name);
        self.list.has(name)
    }

    fn list(&self, folder: &str) -> Vec<String> {
        self.probe(folder);
        self.list.list(folder)
    }
}
