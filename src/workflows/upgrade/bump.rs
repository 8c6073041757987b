//! Writes a package's new version into its files, and says what is left to a person.

use std::path::{Path, PathBuf};

use bstr::{BString, ByteSlice};

use crate::build::Project;
use crate::build::inputs::List;
use crate::error::{Error, Result, UpgradeError, Warning};
use crate::git::{Oid, Store};
use crate::limits;
use crate::packaging::{Bumped, Bumping, Format, Licence, Sources};
use crate::recipefile::edit::Editor;
use crate::recipefile::{BaseSource, Content, Name};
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

/// Those that the package names, as far as it names their lines.
pub fn changed_licences(
    project: &Project,
    store: &Store,
    it: &BaseMove,
    bump: &Bump,
) -> Result<Vec<Warning>> {
    let list = list_of(project, bump);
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
