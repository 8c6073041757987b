//! Whether a push would take back what somebody has published since this checkout last caught up.

use super::difference::{Difference, has_all_of};
use super::objection::{Replacement, pushed_ref};
use crate::error::{Error, Result};
use crate::git::{Oid, Remote};

/// `difference` is `None` if it could not be worked out.
pub fn objection(
    it: &Replacement<'_>,
    reader: &Remote,
    difference: Option<&Difference>,
) -> Result<Option<Error>> {
    if let Some(error) = by_project(it, difference)? {
        return Ok(Some(error));
    }
    match difference {
        Some(difference) if difference.takes_away() => by_topic(it, reader, difference),
        _ => Ok(None),
    }
}

/// What would go was built from a commit of the project that this build did not have.
fn by_project(it: &Replacement<'_>, difference: Option<&Difference>) -> Result<Option<Error>> {
    let published = it.published.filter(|published| published.commit == it.old);
    let Some(theirs) = published.and_then(|published| published.source) else {
        return Ok(None);
    };
    let only_adds = difference.is_some_and(|it| !it.takes_away()) && keeps_their_change(it)?;
    let own = it.item.provenance;
    if only_adds || own.is_some_and(|own| own.knows(it.project, theirs)) {
        return Ok(None);
    }
    let message = format!(
        "what `{}` has there was built from commit {} of this project, which this build lacks",
        it.remote.name,
        theirs.short()
    );
    let help = "pull that commit and build again, or replace it all with `recipe push --force`";
    Ok(Some(Error::failed(message).help(help)))
}

/// To add a patch that they have withdrawn takes back their work too.
fn keeps_their_change(it: &Replacement<'_>) -> Result<bool> {
    match it.repo.get_ref(&pushed_ref(it.remote, &it.item.branch))? {
        Some(last_pushed) => has_all_of(it.repo, it.new, [last_pushed, it.old]),
        None => Ok(true),
    }
}

/// What would go is on the remote's copy of a topic, and the local branch is behind that.
fn by_topic(
    it: &Replacement<'_>,
    reader: &Remote,
    difference: &Difference,
) -> Result<Option<Error>> {
    let repo = it.repo;
    let mut local = Vec::new();
    for (name, tip) in &it.item.topics {
        if repo.get_ref(name)? == Some(*tip) {
            local.push(name.clone());
        }
    }
    if local.is_empty() {
        return Ok(None);
    }
    let listing = reader.list(repo, &local)?;
    let mut unseen = local.clone();
    unseen.retain(|name| {
        listing
            .get(name)
            .is_some_and(|&id| !repo.store.contains(id))
    });
    let lock = it.project.write_lock_of(repo)?;
    lock.talking_to(repo, [reader], || reader.fetch(repo, &unseen))?;
    for name in &local {
        if let (Some(&theirs), Some(&own)) = (listing.get(name), it.item.topics.get(name))
            && repo.is_ancestor(own, &[theirs])?
            && let Some(subject) = first_removed(it, [own, theirs], difference)?
        {
            let topic = name.trim_start_matches("refs/heads/");
            let message = format!(
                "the local `{topic}` is behind that of `{}`, and lacks \"{subject}\"",
                it.remote.name
            );
            let help = "update that branch and build again, or remove the commit with `recipe push --force`";
            return Ok(Some(Error::failed(message).help(help)));
        }
    }
    Ok(None)
}

fn first_removed(
    it: &Replacement<'_>,
    [own, theirs]: [Oid; 2],
    difference: &Difference,
) -> Result<Option<String>> {
    for id in it.repo.range(theirs, &[own])? {
        let subject = it.repo.store.commit(id)?.subject();
        // A squash has no subject of its commits.
        if difference.removes.contains(&subject) || !difference.replaces.is_empty() {
            return Ok(Some(subject));
        }
    }
    Ok(None)
}
