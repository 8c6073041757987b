//! Writes a package's new version into its files, and says what is left to a person.

use std::path::{Path, PathBuf};

use bstr::{BString, ByteSlice};

use crate::build::Project;
use crate::build::inputs::{List, archive, package};
use crate::error::{Error, Result, UpgradeError, Warning};
use crate::git::{Oid, Store};
use crate::limits;
use crate::packaging::{Bumped, Bumping, Format, Licence, Sources};
use crate::recipefile::edit::Editor;
use crate::recipefile::{BaseSource, Body, Content, Name};
use crate::rewrite::{Rewrite, Writes, bodies};
use crate::support::files;
use crate::workflows::open::{BaseMove, Bump};

fn list_of<'a>(project: &'a Project, bump: &'a Bump) -> List<'a> {
    let path = files::normalized(&project.dir.join(&bump.file));
    List::at(project, path, bump.symbols.as_deref())
}

fn with_bumped<T>(
    list: &List<'_>,
    bump: &Bump,
    work: impl FnOnce(&Bumped<'_>) -> Result<T>,
) -> Result<T> {
    let bumping = Bumping {
        version: &bump.version,
        ending: bump.ending.as_ref(),
        words: &bump.words,
        signature: &bump.signature,
    };
    let (package, version) = (list.name(), bump.version.clone());
    list.with_source(|source| match bumping.of(list.format, source) {
        Some(bumped) => work(&bumped),
        None => Err(Error::new(UpgradeError::CannotBump { package, version })),
    })?
}

/// An upgrade carries the patches of the old version, so those have to be the new one's.
pub fn require_same_patches(project: &Project, bump: &Bump) -> Result<()> {
    let list = list_of(project, bump);
    let before = list.listing()?;
    if with_bumped(&list, bump, |it| Ok(it.has_patches_of(&before)))? {
        return Ok(());
    }
    Err(Error::new(UpgradeError::PatchesDependOnVersion {
        package: list.name(),
        version: bump.version.clone(),
        old: before.upstream.version.clone().unwrap_or_default(),
    }))
}

/// A variant in place of the package's own list would leave it with a new version and the old patches.
pub fn require_other_list(project: &Project, bump: &Bump, body: &Body) -> Result<()> {
    let list = list_of(project, bump);
    let is_bumped = list.listing()?.upstream.version.as_ref() != Some(&bump.version);
    if is_bumped && bodies::lists_of(project, body).contains(&list.path) {
        return Err(Error::new(UpgradeError::PatchesAreShared {
            package: list.name(),
        }));
    }
    Ok(())
}

pub fn sources_after(project: &Project, bump: &Bump) -> Result<Sources> {
    with_bumped(&list_of(project, bump), bump, |it| {
        Ok(it.listing.upstream.clone())
    })
}

/// Returns what is left to do in the package's files.
pub fn write(draft: &mut Rewrite<'_>, bump: &Bump) -> Result<Vec<Warning>> {
    let project = draft.project()?;
    let list = list_of(&project, bump);
    let mut left = bump.left.clone();
    if list.listing()?.upstream.version.as_ref() == Some(&bump.version) {
        return Ok(left);
    }
    with_bumped(&list, bump, |bumped| {
        let folder = files::parent(&list.path);
        let moved = |path: &Path| {
            list.path_of(bumped.moved(&files::relative(folder, path).to_string_lossy()))
        };
        let mut writes = Writes::default();
        for (old, _) in &bumped.moves {
            let path = list.path_of(old);
            let inside = if old.ends_with('/') {
                project.files.walk(&path)
            } else {
                vec![path]
            };
            for path in inside
                .iter()
                .filter(|it| project.files.is_taken(it) && !project.files.removes(it))
            {
                let new = moved(path);
                if project.files.is_taken(&new) {
                    let (package, version) = (list.name(), bump.version.clone());
                    return Err(Error::new(UpgradeError::CannotBump { package, version }));
                }
                writes.rename(
                    &project,
                    path,
                    &new,
                    project.files.read(path, limits::PATCH_BYTES)?,
                );
            }
        }
        for (path, content) in &bumped.files {
            writes.write(&list.path_of(bumped.moved(path)), content.clone());
        }
        draft.writes.extend(writes);
        if !bumped.moves.is_empty() {
            draft.recipefile = Some(with_new_paths(&project, &moved)?);
        }
        let name = |path: &str| project.relative(&list.path_of(path));
        let mentions = bumped.mentions().into_iter();
        left.extend(mentions.map(|(file, line)| Warning::OldVersionLeft {
            file: name(&file),
            line,
        }));
        let checksums = bumped.unchanged_checksums().into_iter();
        left.extend(checksums.map(|(file, line)| Warning::ChecksumUnchanged {
            file: name(&file),
            line,
        }));
        if let Some((file, command)) = list.format.derived_file()
            && list.path_of(file).exists()
        {
            let (file, command) = (name(file), command.to_owned());
            left.push(Warning::DerivedLeft { file, command });
        }
        left.extend(stranded_appends(&project, &list, &moved));
        let text = project
            .files
            .read(&list.path, limits::PATCH_BYTES)
            .unwrap_or_default();
        if list.format == Format::Spec
            && text.contains_str("\n%changelog")
            && !text.contains_str("%autochangelog")
        {
            left.push(Warning::ChangeLogLeft { file: list.name() });
        }
        Ok(left)
    })
}

/// A `.bbappend` of another layer is tied to the recipe's old name.
fn stranded_appends(
    project: &Project,
    list: &List<'_>,
    moved: &dyn Fn(&Path) -> PathBuf,
) -> Vec<Warning> {
    let Some(repo) = project
        .release_repo()
        .filter(|_| list.format == Format::Bitbake && moved(&list.path) != list.path)
    else {
        return Vec::new();
    };
    let name = list.path.with_extension("bbappend");
    let name = name.file_name().unwrap_or_default().to_string_lossy();
    let stranded = repo
        .files_named(&[&name])
        .into_iter()
        .filter(|it| moved(it) == *it);
    stranded
        .map(|it| Warning::RenameLeft {
            file: project.relative(&it),
        })
        .collect()
}

/// The Recipefile, once the files that it names are `moved`.
fn with_new_paths(project: &Project, moved: &dyn Fn(&Path) -> PathBuf) -> Result<Vec<u8>> {
    let mut names: Vec<&Name> = Vec::new();
    for base in project.file.scopes.iter().flat_map(|it| &it.bases) {
        if let BaseSource::Package { path, .. } = &base.source {
            names.push(path);
        }
    }
    for body in bodies::all(project).iter().map(|it| it.body) {
        names.extend(&body.drop);
        for content in &body.content {
            if let Content::Series { list: name, .. } | Content::Patch { pattern: name, .. } =
                content
            {
                names.push(name);
            }
        }
    }
    let mut editor = Editor::new(&project.document);
    for name in names {
        let old = files::normalized(&project.dir.join(name.as_str()));
        if project.file.scopes.iter().all(|it| !it.is_generated(name)) && moved(&old) != old {
            let new = files::relative(&project.dir, &moved(&old));
            editor.replace_argument(name, &[new.to_string_lossy().into_owned()]);
        }
    }
    editor.finish()
}

/// What the new sources have otherwise than the package expects. `project` is as it was before.
pub fn surprises(
    project: &Project,
    store: &Store,
    it: &BaseMove,
    bump: &Bump,
) -> Result<Vec<Warning>> {
    let list = list_of(project, bump);
    let mut left = changed_licences(&list, store, it)?;
    let old = list.listing()?;
    let new = with_bumped(&list, bump, |it| Ok(it.listing.clone()))?;
    let top_of = |commit| Ok::<_, Error>(archive::top_folder(&store.commit(commit)?));
    if let (Some(expected), Some(found)) = (new.folder, top_of(it.new.commit)?)
        && expected != found
        && old.folder == top_of(it.old.commit)?
    {
        let package = list.name();
        left.push(Warning::FolderLeft {
            package,
            expected,
            found,
        });
    }
    let parts_of = |sources| {
        let main = package::at_hand(project, &list, sources);
        let parts = main
            .map(|it| package::components(&list, &it))
            .unwrap_or_default();
        Vec::from_iter(parts.into_iter().map(|(folder, _)| folder.to_string()))
    };
    let parts = parts_of(&new.upstream);
    let gone = parts_of(&old.upstream)
        .into_iter()
        .filter(|it| !parts.contains(it));
    left.extend(gone.map(|folder| Warning::ComponentLeft { folder }));
    Ok(left)
}

/// Those that the package names, as far as it names their lines.
fn changed_licences(list: &List<'_>, store: &Store, it: &BaseMove) -> Result<Vec<Warning>> {
    let text_in = |commit: Oid, licence: &Licence| -> Result<Option<Vec<BString>>> {
        let entry = store.entry_at(store.tree_of(commit)?, licence.path.as_bytes())?;
        let Some(entry) = entry.filter(|it| !it.is_tree()) else {
            return Ok(None);
        };
        let [first, last] = licence.lines;
        let content = store.blob(entry.id)?;
        Ok(Some(
            content
                .lines()
                .take(last)
                .skip(first.saturating_sub(1))
                .map(BString::from)
                .collect(),
        ))
    };
    let mut changed = Vec::new();
    for licence in &list.listing()?.licences {
        if text_in(it.old.commit, licence)? != text_in(it.new.commit, licence)? {
            let (file, package) = (licence.path.clone(), list.name());
            changed.push(Warning::LicenceChanged { file, package });
        }
    }
    changed.dedup();
    Ok(changed)
}
