//! Changes a base where it is declared.

use bstr::ByteSlice;

use super::{archive_folder, origins};
use crate::build::Project;
use crate::build::inputs::{download, revision_place};
use crate::error::{CommandError, Error, Result, UpgradeError};
use crate::git::{Oid, Repo};
use crate::graph::{BaseId, Graph, ScopeId, TargetId, fill};
use crate::limits;
use crate::recipefile::edit::Editor;
use crate::recipefile::{Base, BaseSource, Name, Step, is_download};
use crate::rewrite::Rewrite;
use crate::support::text;
use crate::support::url::Url;
use crate::workflows::open::{BaseMove, NamedCommit, UpgradeSummary};

pub fn base_named(project: &Project, scope: ScopeId, name: &str) -> Result<BaseId> {
    let graph = &project.graph;
    let found = graph
        .bases_in(scope)
        .find(|&id| graph[id].node.name.as_str() == name);
    found.ok_or_else(|| {
        let names: Vec<_> = graph
            .bases_in(scope)
            .map(|id| &graph[id].node.name)
            .collect();
        let problem = match names[..] {
            [base] => CommandError::RevisionForBase {
                name: name.to_string(),
                base: base.to_string(),
            },
            _ => CommandError::NoSuchBase {
                name: name.to_owned(),
            },
        };
        Error::new(problem).suggest(name, names)
    })
}

/// The recipes on a base, each after those that it is built from.
pub fn recipes_on(project: &Project, base: BaseId) -> Vec<TargetId> {
    let graph = &project.graph;
    let mut targets: Vec<_> = graph
        .target_ids()
        .filter(|&id| graph[id].root == base)
        .collect();
    targets.sort_by_cached_key(|&id| graph.with_prerequisites([id]).len());
    targets
}

/// Makes the Recipefile say where a base goes, and returns the name that it has then.
pub fn move_base(
    draft: &mut Rewrite<'_>,
    summary: &mut UpgradeSummary,
    it: &BaseMove,
) -> Result<String> {
    origins::pin(draft, summary, it)?;
    let before = draft.recipefile.clone();
    archive_folder::declare(draft, &it.base, it.folder.as_deref())?;
    if draft.recipefile != before {
        let taken = it
            .folder
            .as_ref()
            .map_or("all".to_owned(), |it| format!("only {it}/"));
        summary
            .notes
            .push(format!("{} takes {taken} of its archive", it.base));
    }
    let name = match &it.rev {
        Some(rev) => declare(draft, &it.base, rev, Some(it.new.commit))?,
        None => it.base.clone(),
    };
    draft.put_base(&name, it.new.commit);
    Ok(name)
}

/// With each base moved, and nothing carried along.
pub fn with_bases_moved<'a>(mut draft: Rewrite<'a>, moves: &[BaseMove]) -> Result<Rewrite<'a>> {
    let scope = draft.scope;
    for it in moves {
        draft.enter(it.scope(draft.original));
        move_base(&mut draft, &mut UpgradeSummary::default(), it)?;
    }
    draft.enter(scope);
    Ok(draft)
}

/// Makes the base `name` stand for `rev`, which is at `commit` unless it is an archive. Returns the
/// name that the base has then.
pub fn declare(
    draft: &mut Rewrite<'_>,
    name: &str,
    rev: &str,
    commit: Option<Oid>,
) -> Result<String> {
    let project = draft.project()?;
    let base = &project.graph[base_named(&project, draft.scope, name)?];
    let node = &base.node;
    let mut editor = Editor::new(&project.document);
    if !base.declared {
        rename(&project, draft.scope, &mut editor, name, rev)?;
        draft.recipefile = Some(editor.finish()?);
        if !draft
            .project()
            .is_ok_and(|renamed| has_same_topics(&project.graph, &renamed.graph))
        {
            return Err(Error::new(UpgradeError::NameIsShared {
                base: name.to_string(),
                rev: rev.to_string(),
            }));
        }
        return Ok(rev.to_owned());
    }
    match (&node.source, commit) {
        (BaseSource::Package { .. }, _) => return Ok(name.to_owned()),
        (BaseSource::Ref(old), _) if old.span.range == node.name.span.range => {
            editor.add_property(&node.name, "ref", rev);
        }
        (BaseSource::Ref(old), _) => editor.replace_argument(old, &[rev.to_owned()]),
        (BaseSource::Archive(old), _) => replace_archive(&project, node, old, rev, &mut editor)?,
        (
            BaseSource::RefFile {
                path: name,
                pattern,
            },
            Some(commit),
        ) => {
            let path = project.dir.join(name.as_str());
            let old = project.files.read(&path, limits::RECIPEFILE_BYTES)?;
            let (content, saved) = text::decode(&old);
            let place = revision_place(&content, name, pattern.as_ref())?;
            let repo = project.repo(draft.scope)?;
            // A file that had a commit's id gets one of the same length, since other tools may read it.
            let word = content[place.clone()].to_str_lossy();
            let id = commit.to_string();
            let is_id = Oid::from_hex(&*word).is_some() || repo.expand_id(&word).is_some();
            let new = id.get(..word.len()).filter(|_| is_id).unwrap_or(rev);
            let content = [
                &content[..place.start],
                new.as_bytes(),
                &content[place.end..],
            ]
            .concat();
            draft.writes.write(&path, saved.encode(&content));
        }
        (BaseSource::Submodule(path), Some(commit)) => {
            draft
                .writes
                .move_submodule(&project.dir.join(path.as_str()), commit);
        }
        _ => {
            return Err(Error::new(UpgradeError::OnlyByCommand {
                base: name.to_string(),
            }));
        }
    }
    draft.recipefile = Some(editor.finish()?);
    Ok(name.to_owned())
}

/// A base that is not declared has the name of its revision, in the recipes and in the `on` blocks.
fn rename(
    project: &Project,
    scope: ScopeId,
    editor: &mut Editor<'_>,
    old: &str,
    new: &str,
) -> Result<()> {
    if old != new && base_named(project, scope, new).is_ok() {
        return Err(Error::new(UpgradeError::BaseExists {
            new: new.to_string(),
            old: old.to_string(),
        }));
    }
    let nodes = &project.file.scopes[scope];
    let graph = &project.graph;
    let mut renamed = vec![(old.to_owned(), new.to_owned())];
    for id in recipes_on(project, base_named(project, scope, old)?) {
        let template = &nodes.recipes[graph[id].recipe].name;
        let is_source = |(old, _): &&(String, String)| fill(template, old) == graph[id].name;
        if let Some((_, new)) = renamed.iter().find(is_source) {
            renamed.push((graph[id].name.to_string(), fill(template, new).to_string()));
        }
    }
    let variants = nodes.topics.iter().flat_map(|topic| &topic.variants);
    let mut mentions: Vec<&Name> = variants.flat_map(|it| &it.bases).collect();
    for recipe in &nodes.recipes {
        mentions.extend(recipe.bases.iter().chain(&recipe.extends));
        let steps = recipe
            .steps
            .iter()
            .filter_map(Step::name)
            .chain(&recipe.without);
        mentions.extend(steps.filter(|it| it.as_str() != old));
    }
    for name in mentions {
        if let Some((_, new)) = renamed
            .iter()
            .find(|(old, new)| old == name.as_str() && old != new)
        {
            editor.replace_argument(name, std::slice::from_ref(new));
        }
    }
    Ok(())
}

/// The checksum is that of the file as it is now, as a pin is the commit that a branch has now.
fn replace_archive(
    project: &Project,
    node: &Base,
    old: &Name,
    new: &str,
    editor: &mut Editor<'_>,
) -> Result<()> {
    editor.replace_argument(old, &[new.to_owned()]);
    let sum = match &node.sha256 {
        _ if is_download(new) => download::download_first(project, &Url::new(new), None)?,
        Some(_) => download::sha256_of(&project.dir.join(new))?,
        None => return Ok(()),
    };
    match &node.sha256 {
        Some(old) => editor.replace_argument(old, &[sum]),
        None => editor.add_property(&node.name, "sha256", &sum),
    }
    Ok(())
}

/// Not so if `{base}` is in the name of a topic.
fn has_same_topics(old: &Graph, new: &Graph) -> bool {
    let names = |graph: &Graph| -> Vec<String> {
        graph.topics.iter().map(|it| it.name.to_string()).collect()
    };
    names(old) == names(new) && old.bases.len() == new.bases.len()
}

/// Its tag if it has one, and else its id. A branch would move on.
pub fn spelling_of(repo: &Repo, revision: &NamedCommit) -> String {
    let is_tag = |name: &&String| {
        repo.resolve(&format!("refs/tags/{name}")).ok().flatten() == Some(revision.commit)
    };
    match revision.name.as_ref().filter(is_tag) {
        Some(name) => name.clone(),
        None => revision.commit.to_string(),
    }
}
