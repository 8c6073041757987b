//! How each kind of subject reads inside a message.

use std::path::PathBuf;

use bstr::BString;

use super::Worded;
use crate::error::{
    Cause, Causes, Choices, Cited, CommandFailure, Damage, Diagnosis, Embargoed, Ending, Error,
    Explained, Ignored, Link, Lookalike, Losses, Obstacle, Paragraph, Picking, Quoted,
    RecipeWarning, Synopsis, Warning,
};
use crate::git::Oid;
use crate::support::text::{count, some_of};

/// How many of each kind a message lists.
const MOST_CAUSES: usize = 5;

pub(super) trait Subject {
    fn shown(&self) -> String;
}

macro_rules! as_displayed {
    ($($type:ty),*) => {
        $(impl Subject for $type {
            fn shown(&self) -> String {
                self.to_string()
            }
        })*
    };
}

as_displayed!(String, BString, usize, Oid, Error, Losses, RecipeWarning);

fn below(lines: &[impl ToString]) -> String {
    let lines = lines.iter().map(|line| format!("\n{}", line.to_string()));
    lines.collect()
}

fn in_quotes(names: &[String]) -> Vec<String> {
    names.iter().map(|name| format!("`{name}`")).collect()
}

impl Subject for PathBuf {
    fn shown(&self) -> String {
        self.display().to_string()
    }
}

impl Subject for Vec<String> {
    fn shown(&self) -> String {
        some_of(self)
    }
}

impl Subject for Quoted {
    fn shown(&self) -> String {
        some_of(&in_quotes(&self.0))
    }
}

impl Subject for Choices {
    fn shown(&self) -> String {
        in_quotes(&self.0).join(", ")
    }
}

impl Subject for Paragraph {
    fn shown(&self) -> String {
        below(&self.0)
    }
}

impl Subject for Vec<Warning> {
    fn shown(&self) -> String {
        below(self)
    }
}

impl Subject for Vec<Error> {
    fn shown(&self) -> String {
        below(self)
    }
}

impl Subject for Option<Error> {
    fn shown(&self) -> String {
        let cause = self.iter().map(|it| format!(": {}", it.words().message));
        cause.collect()
    }
}

impl Subject for Explained {
    fn shown(&self) -> String {
        format!("{}{}", self.0, below(self.0.words().help.as_slice()))
    }
}

impl Subject for Cited {
    fn shown(&self) -> String {
        format!("{} \"{}\"", self.commit.short(), self.subject)
    }
}

impl Subject for Option<Cited> {
    fn shown(&self) -> String {
        self.iter()
            .map(|it| format!("; the last change there is {}", it.shown()))
            .collect()
    }
}

impl Subject for Synopsis {
    fn shown(&self) -> String {
        match self {
            Self::NoArguments(name) => format!("write `{name}` without arguments"),
            Self::One(name, what) => format!("write `{name} \"{what}\"`"),
            Self::Many(name, what) => {
                format!("write `{name} \"{what}\"`, with one or more of them")
            }
        }
    }
}

impl Subject for Obstacle {
    fn shown(&self) -> String {
        match self {
            Self::OutOfReach => "its files out of reach".to_owned(),
            Self::Operation(operation) => format!("a {operation} in progress"),
            Self::LockedIndex => "its index locked by another git".to_owned(),
            Self::Uncommitted => "uncommitted changes".to_owned(),
            Self::HiddenEdit(file) => format!("an edit that `git status` does not show, in {file}"),
            Self::NotWritable(file) => format!("no permission to write {file}"),
            Self::Untracked(file) => format!("an untracked file in the way, {}", file.display()),
            Self::Submodule(path, commit) => format!(
                "a submodule that lacks {} or has work in its way, {}",
                commit.short(),
                path.display()
            ),
            Self::OtherWork => "other work".to_owned(),
        }
    }
}

impl Subject for Ignored {
    fn shown(&self) -> String {
        match self {
            Self::NoDiff => "it holds no diff".to_owned(),
            Self::QuotedDiff { line } => {
                format!("the diff at line {line} is part of the message, and was not applied")
            }
            Self::BinaryWithoutData(line) => format!("no data for this change: {line}"),
        }
    }
}

impl Subject for Damage {
    fn shown(&self) -> String {
        match self {
            Self::Start => "it does not start with `recipe resolution`".to_owned(),
            Self::VersionZero => "there is no version 0".to_owned(),
            Self::Header => "its header cannot be read".to_owned(),
            Self::Diff(problem) => problem.words().message,
            Self::End => "its end is missing".to_owned(),
            Self::Checksum => "its checksum does not match".to_owned(),
        }
    }
}

impl Subject for Embargoed {
    fn shown(&self) -> String {
        let topic = &self.topic;
        match &self.remote {
            Some(remote) => format!("`{topic}`, which may go only to `{remote}`"),
            None => format!("`{topic}`, which may not be pushed"),
        }
    }
}

impl Subject for CommandFailure {
    fn shown(&self) -> String {
        let mut text = match &self.ending {
            Ending::Exit(code) => format!("exited with {code}"),
            Ending::Signal(signal) => format!("was ended by {signal}"),
            Ending::Timeout(limit) => format!("timed out after {limit:?}"),
        };
        if let Some(file) = &self.file {
            text += &format!(" on {file}");
        }
        format!("{text}\n{}", self.output).trim_end().to_owned()
    }
}

impl Subject for Box<Diagnosis> {
    fn shown(&self) -> String {
        let mut name = self.topic.clone();
        if let Some(part) = &self.part {
            name += &format!(" ({part})");
        }
        let mut lines = vec![format!(
            "{name} conflicts with {} in {}",
            some_of(&self.with),
            some_of(&self.paths)
        )];
        match &self.causes {
            Some(causes) => lines.extend(lines_of_causes(causes, &self.base)),
            None => lines.push("this clone lacks the history that would say why".to_owned()),
        }
        lines.extend_from_slice(&self.details);
        if let Some(base) = self.merges_from {
            lines.push(format!(
                "it fitted {}, and merges cleanly from there",
                base.short()
            ));
        }
        for holder in &self.holders {
            lines.push(format!(
                "{holder} seems to have the lines of a file that is not here; \
                 make the change there, if it is needed"
            ));
        }
        if let Some(Lookalike {
            commit,
            subject,
            link,
        }) = &self.lookalike
        {
            let shared = match link {
                Link::GitCommit => "Git-commit",
                Link::ChangeId => "Change-Id",
                Link::Origin => "origin",
                Link::Subject | Link::Mention => "subject",
            };
            lines.push(format!(
                "upstream may have taken it in altered form: \
                 {commit} \"{subject}\" has the same {shared}"
            ));
        }
        lines.join("\n")
    }
}

fn lines_of_causes(causes: &Causes, base: &str) -> Vec<String> {
    let (missing, written): (Vec<_>, Vec<_>) = causes.commits.iter().partition(|it| it.missing);
    let mut lines = list(&format!("{base} last changed that in"), &written);
    for [old, new] in &causes.moves {
        lines.push(format!(
            "those lines of {old} have moved to {new}; make the change there"
        ));
    }
    if causes.picking == Some(Picking::Clean) {
        let those = if missing.len() == 1 { "that" } else { "those" };
        lines.extend(list(&format!("it builds on what {base} lacks:"), &missing));
        lines.push(format!("picking {those} first makes it clean"));
    } else if !missing.is_empty() {
        let commits = count(missing.len(), "commit");
        let how = if causes.picking.is_some() {
            ", and picking what `-v` lists is not enough"
        } else {
            ", which `-v` lists"
        };
        lines.push(format!("it builds on {commits} that {base} lacks{how}"));
    }
    lines
}

fn list(title: &str, causes: &[&Cause]) -> Vec<String> {
    let name = |it: &Cause| format!("{} \"{}\"", it.commit.short(), it.subject);
    let mut lines = match causes {
        [] => return Vec::new(),
        [only] => return vec![format!("{title} {}", name(only))],
        _ => vec![title.to_owned()],
    };
    lines.extend(
        causes
            .iter()
            .take(MOST_CAUSES)
            .map(|it| format!("  {}", name(it))),
    );
    if causes.len() > MOST_CAUSES {
        let more = causes.len() - MOST_CAUSES;
        lines.push(format!(
            "  and {more} more, which `recipe plan --json` lists"
        ));
    }
    lines
}
