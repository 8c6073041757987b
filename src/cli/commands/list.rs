use clap::Args;
use serde_json::json;

use super::Selection;
use crate::cli::Exit;
use crate::cli::context::Context;
use crate::cli::output::{Line, QUIET};
use crate::cli::views::widest;
use crate::error::Result;
use crate::recipefile::{BaseSource, Body, Content};
use crate::support::text::without_credentials;

#[derive(Args)]
pub struct List {
    #[command(flatten)]
    selection: Selection,
}

fn content_of(body: &Body) -> String {
    let describe = |content: &Content| match content {
        Content::Branch { rev, .. } => format!("branch {rev}"),
        Content::Pick { rev, .. } => format!("pick {rev}"),
        Content::Patch { pattern, .. } => format!("patch {pattern}"),
        Content::Series { list, .. } => format!("series {list}"),
        Content::Run(_) => "run".to_owned(),
    };
    crate::support::text::some_of(&body.content.iter().map(describe).collect::<Vec<_>>())
}

impl List {
    pub fn run(self, context: &Context) -> Result<Exit> {
        let project = context.project()?;
        let out = &context.out;
        let graph = &project.graph;
        let targets = self.selection.targets(&project)?;
        let address = |scope: usize, name: &str| project.file.scopes[scope].address(name);
        let all = self.selection.recipes.is_empty();
        let mut rows = Vec::new();
        for (_, base) in graph
            .bases
            .iter()
            .enumerate()
            .filter(|(at, _)| all || targets.iter().any(|&id| graph[id].root.0 == *at))
        {
            let source = match &base.node.source {
                BaseSource::Ref(rev) => rev.to_string(),
                BaseSource::RefFile(file) => format!("the revision in {file}"),
                BaseSource::RefCommand(command) => {
                    format!("the output of `{}`", without_credentials(command))
                }
                BaseSource::Submodule(path) => format!("the submodule {path}"),
                BaseSource::Archive(path) => format!("the archive {path}"),
            };
            let source = source
                + &base
                    .node
                    .remote
                    .as_ref()
                    .map(|remote| format!(" on {remote}"))
                    .unwrap_or_default();
            rows.push((
                "base",
                address(base.scope, &base.node.name),
                source.clone(),
                json!({"source": source}),
            ));
        }
        let declared = project
            .file
            .scopes
            .iter()
            .enumerate()
            .filter(|_| all)
            .flat_map(|(scope, nodes)| {
                nodes
                    .topics
                    .iter()
                    .map(move |it| (scope, &it.name, &it.body, it.status))
            });
        let used = targets
            .iter()
            .flat_map(|&id| graph[id].topics())
            .map(|id| &graph[id])
            .map(|it| (it.scope, &it.name, &it.body, it.status));
        let mut seen = crate::support::HashSet::default();
        for (scope, name, body, status) in declared
            .chain(used)
            .filter(|(scope, name, ..)| seen.insert((*scope, name.as_str())))
        {
            let needs: Vec<_> = body.needs.iter().map(|need| need.as_str()).collect();
            rows.push((
                "topic",
                address(scope, name),
                content_of(body),
                json!({"content": content_of(body), "needs": needs, "upstream": status}),
            ));
        }
        for target in targets.iter().map(|&id| &graph[id]) {
            let base = graph.name_of(target.start).as_str();
            let topics = target
                .topics()
                .map(|id| graph[id].name.as_str())
                .collect::<Vec<_>>();
            let about = format!(
                "{base} with {}",
                crate::support::text::count(topics.len(), "topic")
            );
            rows.push((
                "recipe",
                target.address.clone(),
                about,
                json!({"branch": target.branch, "base": base, "topics": topics}),
            ));
        }

        let of_kind = |wanted| {
            let named = |(_, name, _, fields): &(_, String, _, serde_json::Value)| {
                fields
                    .as_object()
                    .cloned()
                    .into_iter()
                    .flatten()
                    .chain([("name".to_owned(), json!(name))])
                    .collect()
            };
            rows.iter()
                .filter(|row| row.0 == wanted)
                .map(named)
                .collect::<Vec<serde_json::Value>>()
        };
        out.json(
            &json!({"bases": of_kind("base"), "topics": of_kind("topic"), "recipes": of_kind("recipe")}),
        );
        let width = widest(rows.iter().map(|row| &row.1));
        out.show(rows.iter().map(|(kind, name, about, _)| {
            Line::styled(QUIET, format_args!("{kind:8}"))
                .then(format_args!("{name:width$}  "))
                .and(QUIET, about)
        }));
        Ok(Exit::Done)
    }
}
