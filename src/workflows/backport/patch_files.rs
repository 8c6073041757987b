//! Makes patch files of commits, with the fields that a distribution wants.

use std::collections::BTreeSet;
use std::sync::LazyLock;

use regex::Regex;

use crate::build::Project;
use crate::build::inputs::{List, Unpacked, drift, read_available, read_patches};
use crate::error::{CommandError, Error, Result};
use crate::git::{Commit, Oid};
use crate::graph::TargetId;
use crate::merge::{Idle, Offsets, PatchJob, Rewriter};
use crate::packaging::Format;
use crate::patch::write;
use crate::rewrite::Rewrite;
use crate::rewrite::filing::{
    FiledPatch, FilesOwner, Refiling, has_foreign_list, is_shared, options_for_new,
};
use crate::workflows::export::{Date, header_of};

static CVE: LazyLock<Regex> =
    LazyLock::new(|| Regex::new(r"CVE-[0-9]{4}-[0-9]{4,}").expect("a valid pattern"));

/// A commit of the mainline, and what it has become on a release.
pub struct Backported {
    pub original: Oid,
    pub commit: Oid,
    /// It took a resolution.
    pub is_adapted: bool,
}

/// Adds them to the end of the recipe's `topic`, and returns their paths.
pub fn add_patch_files(
    draft: &mut Rewrite<'_>,
    id: TargetId,
    topic: &str,
    commits: &[Backported],
    name: Option<&str>,
) -> Result<Vec<String>> {
    let project = &draft.project()?;
    let Some(topic) = project
        .graph
        .topic_in(id, topic)
        .filter(|_| !commits.is_empty())
    else {
        return Ok(Vec::new());
    };
    let repo = project.repo(topic.scope)?;
    let files: Vec<_> = read_patches(project, &topic.body)?
        .groups
        .into_iter()
        .flatten()
        .collect();
    let old: Vec<_> = files.iter().collect();
    let unpacked = Unpacked::of(&files, &project.cores)?;
    let patches = unpacked.parse(&project.cores)?;
    let package = drift::package_of(project, &topic.body, files.first()).map(|it| it.format);
    let mut lists = topic
        .body
        .content
        .iter()
        .filter_map(|it| List::of(project, it));
    let format = package.or(lists.any(|it| it.is_debians()).then_some(Format::Debian));
    let options = options_for_new(project, &topic.body, &old);
    let mut pieces: Vec<_> = (0..patches.len()).map(FiledPatch::as_it_was).collect();
    for (number, it) in (1..).zip(commits) {
        let mut commit = repo.store.commit(it.commit)?;
        let subject = commit.subject();
        let job = PatchJob {
            name: &subject,
            diffs: &[],
            options: &options,
            exclude: &[],
        };
        let rewriter = Rewriter {
            repo,
            job,
            offsets: Offsets::Keep,
            idle: Idle::Drop,
        };
        let diff = rewriter.fresh([repo.store.tree_of(commit.parent())?, commit.tree])?;
        let fields = fields(
            format,
            it,
            url_of(project, id, it.original),
            &format!("{} {}", name.unwrap_or_default(), commit.text()),
        );
        commit = Commit {
            message: format!("{}\n{fields}", commit.text().trim_end()).into(),
            ..commit
        };
        let header = header_of(&commit, Date::Own);
        pieces.push(FiledPatch {
            origin: None,
            text: Some([write::MAILBOX_LINE.as_bytes(), header.as_bytes(), &diff].concat()),
            name: name.map(|name| match (commits.len(), name.rsplit_once('.')) {
                (1, Some((_, "patch" | "diff"))) => name.to_owned(),
                (1, _) => format!("{name}.patch"),
                (_, Some((stem, ending @ ("patch" | "diff")))) => {
                    format!("{stem}-{number}.{ending}")
                }
                _ => format!("{name}-{number}.patch"),
            }),
            subject,
        });
    }
    let root = project.graph[id].root;
    let base = project.graph[root].node.name.as_str();
    let owner =
        if is_shared(project, topic, root) || has_foreign_list(project, draft.readers(), topic) {
            FilesOwner::NewVariant(base)
        } else {
            topic
                .variant
                .map_or(FilesOwner::Default, |_| FilesOwner::Variant(base))
        };
    let refiling = Refiling {
        project,
        topic,
        old: &old,
        patches: &patches,
        owner,
    };
    let added = refiling.file(draft, &pieces)?.added;
    let after = draft.project()?;
    let listed = after
        .graph
        .topic_in(id, &topic.name)
        .map(|it| read_available(&after, &it.body))
        .unwrap_or_default();
    let is_listed = |name: &&String| listed.iter().any(|it| after.relative(&it.path) == **name);
    match added.iter().find(|it| !is_listed(it)).cloned() {
        Some(file) => Err(Error::new(CommandError::BackportDropped {
            file,
            topic: topic.name.to_string(),
        })),
        None => Ok(added),
    }
}

/// Where a person can look at a commit, if the mainline's remote is on a host whose pages are known.
fn url_of(project: &Project, id: TargetId, commit: Oid) -> Option<String> {
    let mainline = &project.graph[project.graph.mainline_of(id)?];
    let remote = project.find_remote(mainline.scope, mainline.node.remote.as_ref()?)?;
    let url = remote.url?.0;
    let address = url
        .with_secrets()
        .strip_prefix("https://")
        .filter(|it| !it.contains(['@', '?']))?;
    let page = address.trim_end_matches('/').trim_end_matches(".git");
    match address.split('/').next()? {
        "github.com" | "codeberg.org" => Some(format!("https://{page}/commit/{commit}")),
        host if host.starts_with("gitlab.") || host == "salsa.debian.org" => {
            Some(format!("https://{page}/-/commit/{commit}"))
        }
        "git.kernel.org" => Some(format!("https://{address}/commit/?id={commit}")),
        _ => None,
    }
}

/// `words` may name CVEs.
fn fields(format: Option<Format>, it: &Backported, url: Option<String>, words: &str) -> String {
    let id = it.original;
    let kind = if it.is_adapted {
        "backport"
    } else {
        "upstream"
    };
    let cves: BTreeSet<_> = CVE.find_iter(words).map(|it| it.as_str()).collect();
    let cves = Vec::from_iter(cves).join(" ");
    let cve = if cves.is_empty() || words.contains("\nCVE:") {
        String::new()
    } else {
        format!("CVE: {cves}\n")
    };
    match format {
        Some(Format::Debian) => format!(
            "Origin: {kind}, {}\n",
            url.unwrap_or(format!("commit:{id}"))
        ),
        Some(Format::Bitbake) => format!(
            "\n{cve}Upstream-Status: Backport [{}]\n",
            url.unwrap_or(id.to_string())
        ),
        Some(Format::Buildroot) => format!("\n{cve}Upstream: {}\n", url.unwrap_or(id.to_string())),
        Some(Format::Guards) => format!("Git-commit: {id}\n"),
        _ => format!(
            "Origin: {kind}, {}\n{cve}",
            url.unwrap_or(format!("commit:{id}"))
        ),
    }
}
