//! Gives a package another version.
//!
//! A version may be put together from several variables, and be repeated in a URL. So each place that
//! has a part of it is tried: it gets the new part, and stays so if the package then says what it should.

use std::cell::RefCell;
use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use bstr::ByteSlice;
use regex::bytes::Regex;

use super::format::Format;
use super::model::{ListFolder, ListSource, Listing, is_archive_name};
use super::sources::{Checksum, digests};
use super::{debian, versions};

/// Each costs a reading of the package.
const MOST_TRIES: usize = 400;

/// What is to change.
pub struct Bumping<'a> {
    pub version: &'a str,
    /// If the archive is compressed in another way: how its name ended, and how it ends now.
    pub ending: Option<&'a (String, String)>,
    /// Checksums, commit ids and the like: each old one, and what takes its place.
    pub words: &'a [(String, String)],
    /// The name, address and date for a change log.
    pub signature: &'a str,
}

/// A package with the changes so far. Paths start from its folder.
pub struct Bumped<'a> {
    format: Format,
    source: &'a ListSource<'a>,
    /// By their old paths.
    pub files: BTreeMap<String, Vec<u8>>,
    /// The files and folders that get another name: the old one, and the new.
    pub moves: Vec<(String, String)>,
    /// What it says now.
    pub listing: Listing,
    /// The old paths of the files that have been read.
    read: RefCell<BTreeSet<String>>,
    old_version: String,
    tries: usize,
}

impl Bumping<'_> {
    /// `None` if the package does not get to say the version.
    pub fn of<'a>(&self, format: Format, source: &'a ListSource<'a>) -> Option<Bumped<'a>> {
        let mut bumped = Bumped {
            format,
            source,
            files: BTreeMap::new(),
            moves: Vec::new(),
            listing: Listing::default(),
            read: RefCell::default(),
            old_version: String::new(),
            tries: 0,
        };
        let before = bumped.read_again()?;
        let old = before.upstream.version.as_deref()?;
        bumped.listing = before.clone();
        bumped.old_version = old.to_owned();
        if old != self.version {
            if self.version.contains('-') && format.has_release_after_dash() {
                return None;
            }
            bumped.start_version(&before, self)?;
            bumped.set_version(old, self.version);
            bumped.follow_patches(&before);
            if let Some((old, new)) = self.ending {
                bumped.set_ending(old, new)?;
            }
        }
        bumped.replace_words(&before, self.words);
        bumped.listing = bumped.read_again()?;
        (bumped.listing.upstream.version.as_deref() == Some(self.version)).then_some(bumped)
    }
}

impl Bumped<'_> {
    /// The path that a file has afterwards.
    pub fn moved(&self, path: &str) -> String {
        follow(self.moves.iter().map(|(old, new)| (old, new)), path)
    }

    fn old_path(&self, path: &str) -> String {
        follow(self.moves.iter().map(|(old, new)| (new, old)), path)
    }

    fn content(&self, old_path: &str) -> Option<Vec<u8>> {
        self.files
            .get(old_path)
            .cloned()
            .or_else(|| self.source.content_of(old_path))
    }

    fn read_again(&self) -> Option<Listing> {
        let file_name = self.moved(self.source.file_name);
        let source = ListSource {
            file_name: &file_name,
            content: &self.read(&file_name)?,
            folder: self,
            ..*self.source
        };
        self.format.read(&source).ok()
    }

    /// The files that may have its version or its checksums: not those of the whole distribution.
    pub fn own_files(&self) -> Vec<String> {
        let mut paths: Vec<_> = self.read.borrow().iter().cloned().collect();
        paths.retain(|it| {
            let is_near =
                !it.starts_with("../") || self.listing.includes.contains(it) || it.ends_with(".mk");
            is_near && !it.ends_with(".bbclass") && Some(it) != self.listing.series.as_ref()
        });
        paths
    }

    /// The names, the release number and the change log.
    fn start_version(&mut self, before: &Listing, bumping: &Bumping<'_>) -> Option<()> {
        let (old, new) = (before.upstream.version.as_deref()?, bumping.version);
        let folder = self.source.folder;
        let is_free = |it: &String| !it.ends_with('/') || folder.list(it).is_empty();
        for name in &before.versioned {
            let renamed = versions::replaced(name, old, new).filter(is_free);
            self.moves.extend(renamed.map(|it| (name.clone(), it)));
        }
        if self.format == Format::Debian {
            let changelog =
                debian::with_version(self.source.content.to_str().ok()?, new, bumping.signature)?;
            self.files
                .insert(self.source.file_name.to_owned(), changelog.into());
        }
        if let Some((pattern, first)) = self.format.first_release() {
            let pattern = Regex::new(pattern).ok()?;
            for path in self.own_files() {
                let content = self.content(&path)?;
                self.change(
                    &path,
                    pattern.replace(&content, first.as_bytes()).into_owned(),
                );
            }
        }
        self.listing = self.read_again()?;
        Some(())
    }

    fn change(&mut self, path: &str, content: Vec<u8>) {
        if self.source.content_of(path).as_ref() == Some(&content) {
            self.files.remove(path);
        } else {
            self.files.insert(path.to_owned(), content);
        }
    }

    fn set_version(&mut self, old: &str, new: &str) {
        let count = parts(old).len();
        // The longest run of parts first. One that ends the old version gets all the rest of the new.
        for length in (1..=count.min(8)).rev() {
            for start in 0..=count - length {
                let end = start + length;
                let new_end = if end == count { parts(new).len() } else { end };
                if let (Some(from), Some(to)) = (span(old, start..end), span(new, start..new_end))
                    && old[from.clone()] != new[to.clone()]
                {
                    self.try_each(&old[from], &new[to], start..end);
                }
            }
        }
    }

    /// `run` says which parts of the version `from` is.
    fn try_each(&mut self, from: &str, to: &str, run: Range<usize>) {
        for path in self.own_files() {
            let text = ascii(&self.content(&path).unwrap_or_default());
            let places: Vec<_> = versions::places(&text, from)
                .filter(|it| is_code(&text, it.start))
                .collect();
            // From the end, so that the places before stay where they are.
            for place in places
                .into_iter()
                .rev()
                .take(MOST_TRIES.saturating_sub(self.tries))
            {
                self.tries += 1;
                let old = self.content(&path).unwrap_or_default();
                self.change(
                    &path,
                    [&old[..place.start], to.as_bytes(), &old[place.end..]].concat(),
                );
                match self
                    .read_again()
                    .filter(|it| self.is_progress(it, from, to, &run))
                {
                    Some(listing) => self.listing = listing,
                    None => self.change(&path, old),
                }
            }
        }
    }

    fn is_progress(&self, after: &Listing, from: &str, to: &str, run: &Range<usize>) -> bool {
        let (old, new) = (&self.listing.upstream, &after.upstream);
        if old.version != new.version {
            let version = old.version.as_deref().unwrap_or_default();
            return span(version, run.clone()).is_some_and(|it| {
                let expected = format!("{}{to}{}", &version[..it.start], &version[it.end..]);
                version[it] == *from && new.version == Some(expected)
            });
        }
        // Elsewhere, a lone number or the end of a version may be anything.
        let is_whole = self.old_version == from;
        let is_telling = is_whole || run.start == 0 && run.len() > 1;
        let place = |it: &Listing| {
            let upstream = it.upstream.clone();
            (
                upstream.archive,
                upstream.urls,
                upstream.git,
                upstream.tag,
                upstream.top,
                it.folder.clone(),
            )
        };
        is_telling && place(&self.listing) != place(after)
    }

    fn set_ending(&mut self, old: &str, new: &str) -> Option<()> {
        let wanted = format!(
            "{}{new}",
            self.listing.upstream.archive.as_ref()?.strip_suffix(old)?
        );
        for path in self.own_files() {
            let content = self.content(&path)?;
            for at in content.find_iter(old).take(MOST_TRIES) {
                self.change(
                    &path,
                    [&content[..at], new.as_bytes(), &content[at + old.len()..]].concat(),
                );
                if let Some(listing) = self
                    .read_again()
                    .filter(|it| it.upstream.archive.as_ref() == Some(&wanted))
                {
                    self.listing = listing;
                    return Some(());
                }
            }
            self.change(&path, content);
        }
        None
    }

    /// Whether it names the patches that it named `before`, if under other paths.
    pub fn has_patches_of(&self, before: &Listing) -> bool {
        let old = before
            .patches
            .iter()
            .map(|it| (self.moved(&it.name.to_string()), &it.options));
        old.eq(self
            .listing
            .patches
            .iter()
            .map(|it| (it.name.to_string(), &it.options)))
    }

    /// A patch may be named for the version, by a variable.
    fn follow_patches(&mut self, before: &Listing) {
        if before.patches.len() != self.listing.patches.len() {
            return;
        }
        for (old, new) in before.patches.iter().zip(self.listing.patches.clone()) {
            let (old, new) = (old.name.to_string(), new.name.to_string());
            if self.moved(&old) != new
                && self.source.folder.has(old.as_bytes())
                && !self.has(new.as_bytes())
            {
                let folder =
                    &self.moved(&old)[..self.moved(&old).rfind('/').map_or(0, |it| it + 1)];
                let name = new.rsplit('/').next().unwrap_or_default();
                self.moves.insert(0, (old, format!("{folder}{name}")));
            }
        }
    }

    /// A line with a checksum or a size may name the archive too.
    fn replace_words(&mut self, before: &Listing, words: &[(String, String)]) {
        let names = before
            .upstream
            .archive
            .clone()
            .zip(self.listing.upstream.archive.clone());
        for path in self.own_files() {
            let content = self.content(&path).unwrap_or_default();
            let mut lines: Vec<Vec<u8>> = Vec::new();
            for old in content.lines_with_terminator() {
                let mut line = words
                    .iter()
                    .fold(old.to_vec(), |line, (old, new)| line.replace(old, new));
                if let (Some((old_name, new_name)), true) = (&names, line != old) {
                    line = line.replace(old_name, new_name);
                }
                if line != old && path.ends_with(".hash") {
                    say_computed_here(&mut lines);
                }
                lines.push(line);
            }
            self.change(&path, lines.concat());
        }
    }

    /// In each file, the first line with a checksum that has stayed, and that is not of one of the
    /// package's own files. Where checksums stand beside names, [`Self::mentions`] finds them.
    pub fn unchanged_checksums(&self) -> Vec<(String, usize)> {
        if !matches!(
            self.format,
            Format::Pkgbuild | Format::Bitbake | Format::Openwrt
        ) {
            return Vec::new();
        }
        let own = self
            .source
            .folder
            .list("")
            .into_iter()
            .filter(|it| !is_archive_name(it));
        let own = own.filter_map(|it| digests(&self.content(&it)?[..]).ok());
        let mut known: BTreeSet<_> = own.flatten().map(|(_, sum)| sum).collect();
        known.extend(
            self.listing
                .patches
                .iter()
                .filter_map(|it| Some(it.download.clone()?.1)),
        );
        let mut found = Vec::new();
        for path in self.own_files() {
            let old = self.source.content_of(&path).unwrap_or_default();
            let is_stale = |word: &str| {
                Checksum::of(word).is_some() && old.contains_str(word) && !known.contains(word)
            };
            let text = ascii(&self.content(&path).unwrap_or_default());
            let line = text.lines().position(|line| {
                is_code(line, line.len())
                    && line.split(|it: char| !it.is_ascii_hexdigit()).any(is_stale)
            });
            found.extend(line.map(|it| (self.moved(&path), it + 1)));
        }
        found
    }

    /// Each line that still has the old version, as its file and its number.
    pub fn mentions(&self) -> Vec<(String, usize)> {
        let old = &self.old_version;
        let mut found = Vec::new();
        for path in self
            .own_files()
            .iter()
            .filter(|_| self.format != Format::Debian && old.contains('.'))
        {
            let text = ascii(&self.content(path).unwrap_or_default());
            let lines = (1..)
                .zip(text.lines())
                .take_while(|(_, it)| it.trim_end() != "%changelog");
            let lines = lines.filter(|(_, it)| {
                versions::places(it, old).next().is_some() && !it.contains(".patch")
            });
            found.extend(lines.map(|(number, _)| (self.moved(path), number)));
        }
        found
    }
}

/// Buildroot has a comment that says where a checksum is from, which no longer holds.
fn say_computed_here(lines_before: &mut Vec<Vec<u8>>) {
    let comments = lines_before
        .iter()
        .rev()
        .take_while(|it| it.starts_with(b"#"))
        .count();
    let start = lines_before.len() - comments;
    if lines_before[start..]
        .iter()
        .any(|it| it.contains_str("://") || it.contains_str("signature"))
    {
        lines_before.splice(start.., [b"# Locally computed\n".to_vec()]);
    }
}

/// With a blank for each other byte, so that all is where it was.
fn ascii(bytes: &[u8]) -> String {
    bytes
        .iter()
        .map(|&it| if it.is_ascii() { char::from(it) } else { ' ' })
        .collect()
}

/// Whether a place is neither in a comment nor in a spec file's change log.
fn is_code(text: &str, at: usize) -> bool {
    let line = text[..at].rsplit('\n').next().unwrap_or_default();
    !line.trim_start().starts_with('#') && !text[..at].contains("\n%changelog")
}

/// Those between the dots and the other signs.
fn parts(version: &str) -> Vec<Range<usize>> {
    let mut start = 0;
    let mut parts = Vec::new();
    for part in version.split(['.', '-', '_', '+', '~']) {
        parts.push(start..start + part.len());
        start += part.len() + 1;
    }
    parts
}

/// From the first of a `run` of parts to the last.
fn span(version: &str, run: Range<usize>) -> Option<Range<usize>> {
    let parts = parts(version);
    let run = parts.get(run)?;
    Some(run.first()?.start..run.last()?.end)
}

fn follow<'m>(mut moves: impl Iterator<Item = (&'m String, &'m String)>, path: &str) -> String {
    let moved = moves.find_map(|(from, to)| {
        let rest = path.strip_prefix(from.as_str())?;
        (rest.is_empty() || from.ends_with('/')).then(|| format!("{to}{rest}"))
    });
    moved.unwrap_or_else(|| path.to_owned())
}

impl ListFolder for Bumped<'_> {
    fn read(&self, path: &str) -> Option<Vec<u8>> {
        let path = self.old_path(path);
        let content = self.content(&path)?;
        self.read.borrow_mut().insert(path);
        Some(content)
    }

    fn has(&self, path: &[u8]) -> bool {
        let path = path.to_str_lossy();
        let old = self.old_path(&path);
        self.moved(&old) == path && self.source.folder.has(old.as_bytes())
    }

    fn list(&self, folder: &str) -> Vec<String> {
        let old = self.old_path(folder);
        let name_now = |name: &String| {
            Some(
                self.moved(&format!("{old}{name}"))
                    .strip_prefix(folder)?
                    .to_owned(),
            )
        };
        let mut names: Vec<_> = self
            .source
            .folder
            .list(&old)
            .iter()
            .filter_map(name_now)
            .collect();
        names.sort();
        names
    }
}
