//! Signs the new commits of the user's own branches under `commit.gpgsign`, as `git rebase` does.
//!
//! That comes last. So each pass makes the same ids, and a passphrase is asked for only once.

use super::{Rewrite, bodies};
use crate::error::Result;
use crate::git::{Oid, Signer};
use crate::graph::{BaseId, TopicId};
use crate::recipefile::Content;
use crate::recipefile::edit::Editor;
use crate::support::{HashMap, HashSet};

/// Makes `after` have signed commits in place of those that `before` lacks.
pub fn sign(before: &Rewrite<'_>, after: &mut Rewrite<'_>) -> Result<()> {
    let project = after.original;
    let repo = project.repo(after.scope)?;
    if after.writes.branches().next().is_none() || !repo.signs_commits() {
        return Ok(());
    }
    let (signer, user) = (Signer::of(repo)?, repo.user()?);
    let mut kept = commits_read(before)?;
    kept.extend(after.base_commits().filter(|&it| repo.store.contains(it)));
    let mut twins: HashMap<Oid, Oid> = HashMap::default();
    for tip in after.writes.branches().map(|it| it.new) {
        for id in repo.range(tip, &kept)? {
            let mut commit = repo.store.commit(id)?;
            let has_same_parents = commit.parents.iter().all(|it| !twins.contains_key(it));
            let is_signed = has_same_parents && repo.store.id_without_signature(id)?.is_some();
            if is_signed || twins.contains_key(&id) {
                continue;
            }
            for parent in &mut commit.parents {
                *parent = *twins.get(parent).unwrap_or(parent);
            }
            // A forge checks the signature against the committer.
            commit.committer = user.clone();
            twins.insert(id, signer.write(&repo.store, &commit)?);
        }
    }
    let signed: Vec<_> = twins.values().copied().collect();
    let objects = repo.store.fresh_closure(&signed, |_| false)?;
    project.write_lock(after.scope)?.persist(repo, objects)?;
    replace_starts(after, &twins)?;
    after.replace_commits(&twins);
    Ok(())
}

/// The bases, and the tips of the topics.
fn commits_read(rewrite: &Rewrite<'_>) -> Result<Vec<Oid>> {
    let project = rewrite.project()?;
    let graph = &project.graph;
    let mut request = rewrite.request(&project, rewrite.targets_in_scope(&project));
    request.inputs.all_bases = true;
    let inputs = rewrite.run(&project, request)?.inputs;
    let bases = (0..graph.bases.len()).map(BaseId);
    let mut commits: Vec<_> = bases.filter_map(|id| inputs.base(id).ok()).collect();
    for id in (0..graph.topics.len()).map(TopicId) {
        commits.extend(inputs.topic(id).into_iter().flat_map(|it| it.tips()));
    }
    Ok(commits)
}

/// A `from` may name a commit of the branch below.
fn replace_starts(rewrite: &mut Rewrite<'_>, twins: &HashMap<Oid, Oid>) -> Result<()> {
    let project = rewrite.project()?;
    let mut editor = Editor::new(&project.document);
    let mut replaced = HashSet::default();
    for declared in bodies::all(&project) {
        for from in declared.body.content.iter().filter_map(Content::from) {
            if let Some(twin) = Oid::from_hex(from.as_str()).and_then(|id| twins.get(&id))
                && replaced.insert(from.span.range.clone())
            {
                editor.replace_argument(from, &[twin.to_string()]);
            }
        }
    }
    if !replaced.is_empty() {
        rewrite.recipefile = Some(editor.finish()?);
    }
    Ok(())
}
