//! What a clone has of the topics that are under an embargo, in all their variants and whether or
//! not a recipe uses them. No branch is fetched: what is not here cannot be pushed from here.

use super::lock;
use super::lookup::Lookup;
use super::options::InputOptions;
use super::patches::{self, PatchFile};
use crate::build::project::Project;
use crate::git::Oid;
use crate::graph::ScopeId;
use crate::recipefile::lock::Lock;
use crate::recipefile::{BaseSource, Body, Command, Content, Name, Topic};
use crate::state::journal::{self, Stack};

#[derive(Default)]
pub struct TopicContent<'a> {
    pub tips: Vec<Oid>,
    pub picks: Vec<Oid>,
    /// What its branches may stand on, and what is therefore not its own.
    pub starts: Vec<Oid>,
    pub patches: Vec<PatchFile>,
    pub commands: Vec<&'a Command>,
}

pub fn content_here<'a>(project: &Project, scope: ScopeId, topic: &'a Topic) -> TopicContent<'a> {
    let finder = RevisionFinder {
        project,
        scope,
        lock: lock::read(project, &InputOptions::default()).ok().flatten(),
    };
    let mut content = finder.commits_of(topic);
    content.starts.extend(finder.bases());
    for body in bodies(topic) {
        content
            .patches
            .extend(patches::read_available(project, body));
        for part in &body.content {
            if let Content::Run(script) = part {
                content.commands.push(&script.command);
            }
        }
        for need in &body.needs {
            content.starts.extend(finder.tips_of(need));
        }
    }
    content
}

fn bodies(topic: &Topic) -> impl Iterator<Item = &Body> {
    std::iter::once(&topic.body).chain(topic.variants.iter().map(|it| &it.body))
}

struct RevisionFinder<'a> {
    project: &'a Project,
    scope: ScopeId,
    lock: Option<Lock>,
}

impl RevisionFinder<'_> {
    fn commits_of(&self, topic: &Topic) -> TopicContent<'static> {
        let name = &topic.name;
        let mut found = TopicContent::default();
        if topic.body.content.is_empty() {
            found.tips.extend(self.commits(name, name, None));
            found.tips.extend(self.fetched(name));
            found.tips.extend(self.earlier_tips(name));
        }
        for content in bodies(topic).flat_map(|body| &body.content) {
            let (Content::Branch { rev, remote, .. } | Content::Pick { rev, remote, .. }) = content
            else {
                continue;
            };
            let mut commits = self.commits(name, rev, remote.as_ref());
            if remote.is_none() {
                commits.extend(self.fetched(rev));
                commits.extend(self.earlier_tips(rev));
            }
            match (content, content.from()) {
                (Content::Pick { .. }, None) => found.picks.extend(commits),
                _ => found.tips.extend(commits),
            }
            if let Some(from) = content.from() {
                found
                    .starts
                    .extend(self.commits(name, from, remote.as_ref()));
                found.starts.extend(self.tips_of(from));
            }
        }
        found
    }

    /// A colleague has the branch from the private remote, which its node need not name.
    fn fetched(&self, branch: &Name) -> Vec<Oid> {
        let Ok(repo) = self.project.repo(self.scope) else {
            return Vec::new();
        };
        let remotes = self.project.all_remotes(self.scope).into_iter().flatten();
        let copies = remotes.map(|it| it.mirror(&format!("refs/heads/{branch}")));
        copies.filter_map(|it| repo.get_ref(&it).ok()?).collect()
    }

    /// Those that an upgrade or an edit has replaced. Another branch may have been started on them.
    fn earlier_tips(&self, branch: &Name) -> Vec<Oid> {
        let Ok(repo) = self.project.repo(self.scope) else {
            return Vec::new();
        };
        let pages =
            [Stack::Undo, Stack::Redo].map(|it| journal::pages(repo, it).unwrap_or_default());
        let records = pages
            .iter()
            .flatten()
            .filter_map(|it| journal::read(repo, it).ok());
        let short = branch.trim_start_matches("refs/heads/");
        let own = records
            .flat_map(|it| it.refs)
            .filter(|it| it.name.strip_prefix("refs/heads/") == Some(short));
        own.filter_map(|it| it.old)
            .filter(|&it| repo.store.contains(it))
            .collect()
    }

    fn tips_of(&self, name: &Name) -> Vec<Oid> {
        let mut topics = self.project.file.scopes[self.scope].topics.iter();
        let bodies = match topics.find(|it| it.name == *name) {
            Some(topic) if !topic.body.content.is_empty() => bodies(topic),
            _ => return self.commits(name, name, None),
        };
        let mut tips = Vec::new();
        for content in bodies.flat_map(|body| &body.content) {
            if let Content::Branch { rev, remote, .. } = content {
                tips.extend(self.commits(name, rev, remote.as_ref()));
            }
        }
        tips
    }

    fn bases(&self) -> Vec<Oid> {
        let graph = &self.project.graph;
        let mut commits = Vec::new();
        for base in graph.bases_in(self.scope).map(|id| &graph[id].node) {
            if let BaseSource::Ref(rev) = &base.source {
                commits.extend(self.commits(&base.name, rev, base.remote.as_ref()));
            }
            let owner = self.project.address(self.scope, &base.name);
            let pins = self.lock.iter().flat_map(|lock| &lock.pins);
            let own = pins.filter(|(name, _)| name.owner == owner);
            commits.extend(own.filter_map(|(_, pin)| Oid::from_hex(&pin.commit)));
        }
        commits
    }

    /// Where a revision is in the repository, in the copy of its remote, and in the lock.
    fn commits(&self, owner: &Name, rev: &Name, remote: Option<&Name>) -> Vec<Oid> {
        let project = self.project;
        // A clone without access has no such remote.
        let remote = remote.filter(|it| project.find_remote(self.scope, it).is_some());
        let lookup = Lookup::new(project, self.scope, owner, rev, remote);
        let (Ok(lookup), Ok(repo)) = (lookup, project.repo(self.scope)) else {
            return Vec::new();
        };
        let hits = [lookup.local(repo), lookup.glance(project).map(|it| it.hit)];
        let mut commits: Vec<_> = hits
            .into_iter()
            .flatten()
            .flatten()
            .map(|it| it.commit)
            .collect();
        let pin = self.lock.as_ref().and_then(|it| it.pins.get(&lookup.pin));
        commits.extend(pin.and_then(|it| Oid::from_hex(&it.commit)));
        commits.retain(|&id| repo.store.contains(id));
        commits.dedup();
        commits
    }
}
