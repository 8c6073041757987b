use clap::Args;
use serde_json::{Value, json};

use super::arguments::Selection;
use crate::build::Project;
use crate::cli::context::Context;
use crate::cli::exit::Exit;
use crate::cli::output::{QUIET, StyledLine};
use crate::cli::views::{padded, widest};
use crate::error::Result;
use crate::graph::{BaseId, ScopeId, TargetId};
use crate::patch::UpstreamStatus;
use crate::recipefile::{self, BaseSource, Body, Content};
use crate::support::url::{self, Url};
use crate::support::{HashSet, text};

#[derive(Args)]
pub struct ListArgs {
    #[command(flatten)]
    selection: Selection,
}

/// A base, topic or recipe, for people and for JSON.
struct ListRow {
    kind: &'static str,
    name: String,
    about: String,
    json: Value,
}

impl ListArgs {
    pub fn run(self, context: &Context) -> Result<Exit> {
        let project = context.project()?;
        let targets = self.selection.targets(&project)?;
        let bases = self.bases(&project, &targets);
        let topics = self.topics(&project, &targets);
        let recipes: Vec<_> = targets.iter().map(|&id| recipe_row(&project, id)).collect();
        let objects = |rows: &[ListRow]| rows.iter().map(|row| row.json.clone()).collect::<Value>();
        context.out.json(&json!({
            "bases": objects(&bases),
            "topics": objects(&topics),
            "recipes": objects(&recipes),
        }));
        let rows = || bases.iter().chain(&topics).chain(&recipes);
        let width = widest(rows().map(|row| &row.name));
        context.out.show(rows().map(|row| {
            StyledLine::styled(QUIET, format_args!("{:8}", row.kind))
                .then(padded(&row.name, width + 2))
                .and(QUIET, &row.about)
        }));
        Ok(Exit::Done)
    }

    /// With no recipe named, what no recipe uses is listed too.
    fn lists_all(&self) -> bool {
        self.selection.recipes.is_empty()
    }

    fn bases(&self, project: &Project, targets: &[TargetId]) -> Vec<ListRow> {
        let graph = &project.graph;
        let mut rows = Vec::new();
        for (index, base) in graph.bases.iter().enumerate() {
            if self.lists_all() || targets.iter().any(|&id| graph[id].root == BaseId(index)) {
                let name = project.address(base.scope, &base.node.name);
                let about = source_of(&base.node);
                rows.push(ListRow {
                    kind: "base",
                    json: json!({"source": about, "name": name}),
                    name,
                    about,
                });
            }
        }
        rows
    }

    fn topics(&self, project: &Project, targets: &[TargetId]) -> Vec<ListRow> {
        let graph = &project.graph;
        let mut rows = Vec::new();
        let mut seen = HashSet::default();
        let mut add = |scope: ScopeId, name: &str, body: &Body, status| {
            let address = project.address(scope, name);
            if seen.insert(address.clone()) {
                rows.push(topic_row(address, body, status));
            }
        };
        if self.lists_all() {
            for (scope, nodes) in project.file.scopes.iter().enumerate() {
                for topic in &nodes.topics {
                    add(scope, &topic.name, &topic.body, topic.status);
                }
            }
        }
        for id in targets.iter().flat_map(|&id| graph[id].topics()) {
            let topic = &graph[id];
            add(topic.scope, &topic.name, &topic.body, topic.status);
        }
        rows
    }
}

fn source_of(base: &recipefile::Base) -> String {
    let source = match &base.source {
        BaseSource::Ref(rev) => rev.to_string(),
        BaseSource::RefFile { path: file, .. } => format!("the revision in {file}"),
        BaseSource::RefCommand(command) => {
            format!("the output of `{}`", url::without_secrets(command))
        }
        BaseSource::Submodule(path) => format!("the submodule {path}"),
        BaseSource::Package { path, .. } => format!("the sources of {path}"),
        BaseSource::Archive(path) => format!("the archive {}", Url::new(path.as_str())),
    };
    match &base.remote {
        Some(remote) => format!("{source} on {remote}"),
        None => source,
    }
}

fn describe(content: &Content) -> String {
    match content {
        Content::Branch { rev, .. } => format!("branch {rev}"),
        Content::Pick {
            rev,
            vendoring: Some(it),
            ..
        } => {
            let node = if it.from.is_some() { "branch" } else { "pick" };
            format!("{node} {rev} into {}", it.directory)
        }
        Content::Pick { rev, .. } => format!("pick {rev}"),
        Content::Patch { pattern, .. } => format!("patch {}", Url::new(pattern.as_str())),
        Content::Series { list, .. } => format!("series {list}"),
        Content::Run(_) => "run".to_owned(),
    }
}

fn topic_row(name: String, body: &Body, status: Option<UpstreamStatus>) -> ListRow {
    let about = text::some_of(&body.content.iter().map(describe).collect::<Vec<_>>());
    let needs: Vec<_> = body.needs.iter().map(|need| need.as_str()).collect();
    ListRow {
        kind: "topic",
        json: json!({"content": about, "needs": needs, "upstream": status, "name": name}),
        name,
        about,
    }
}

fn recipe_row(project: &Project, id: TargetId) -> ListRow {
    let graph = &project.graph;
    let target = &graph[id];
    let name = target.address.clone();
    let base = graph.name_of(target.start).as_str();
    let topics: Vec<_> = target.topics().map(|id| graph[id].name.as_str()).collect();
    ListRow {
        kind: "recipe",
        about: format!("{base} with {}", text::count(topics.len(), "topic")),
        json: json!({"branch": target.branch, "base": base, "topics": topics, "name": name}),
        name,
    }
}
