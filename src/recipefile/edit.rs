//! Changes to a Recipefile that leave every other byte of it alone.
//!
//! Nodes are found by the span of a name in them, as the model has it.

use std::ops::Range;

use super::Document;
use super::syntax::{Node, quoted};
use super::{Name, Verb};
use crate::error::Result;

/// Replacements of ranges of the text, applied together.
pub struct Editor<'a> {
    document: &'a Document,
    splices: Vec<(Range<usize>, String)>,
}

fn find<'a>(nodes: &'a [Node], test: &dyn Fn(&Node) -> bool) -> Option<&'a Node> {
    nodes.iter().find_map(|node| {
        if test(node) {
            Some(node)
        } else {
            find(&node.children, test)
        }
    })
}

impl<'a> Editor<'a> {
    pub fn new(document: &'a Document) -> Self {
        Self {
            document,
            splices: Vec::new(),
        }
    }

    fn text(&self) -> &'a str {
        &self.document.source.text
    }

    fn node(&self, argument: &Name) -> Option<&'a Node> {
        find(&self.document.nodes, &|node| {
            node.args
                .iter()
                .any(|arg| arg.text.span.range == argument.span.range)
        })
    }

    fn line_start(&self, at: usize) -> usize {
        self.text()[..at]
            .rfind('\n')
            .map_or(0, |newline| newline + 1)
    }

    /// The blanks before `at`, if nothing else is before it on its line.
    fn indent(&self, at: usize) -> Option<&'a str> {
        Some(&self.text()[self.line_start(at)..at]).filter(|before| before.trim().is_empty())
    }

    fn remove_node(&mut self, node: &Node) {
        let text = self.text();
        let extent = node.extent;
        // A block that was opened for this node alone goes with it.
        let is_around = |parent: &Node| {
            let between = |from: usize, to: usize| {
                text.get(from..to)
                    .unwrap_or_default()
                    .replace([' ', '\t'], "")
            };
            between(parent.extent.head_end, extent.start) == "{\n"
                && between(extent.terminated, parent.extent.end) == "\n}"
        };
        let is_growing = |parent: &Node| {
            self.splices
                .iter()
                .any(|(range, _)| (parent.extent.start..parent.extent.end).contains(&range.start))
        };
        if let Some(parent) =
            find(&self.document.nodes, &is_around).filter(|parent| !is_growing(parent))
        {
            return self
                .splices
                .push((parent.extent.head_end..parent.extent.end, String::new()));
        }
        let rest = text[extent.terminated..]
            .split_inclusive('\n')
            .next()
            .unwrap_or_default();
        let range = match self.indent(extent.start) {
            Some(_) if rest.trim().is_empty() => {
                self.line_start(extent.start)..extent.terminated + rest.len()
            }
            // A comment on the line stays.
            Some(_) => extent.start..extent.terminated + rest.len() - rest.trim_start().len(),
            None => text[..extent.start].trim_end_matches([' ', '\t']).len()..extent.terminated,
        };
        self.splices.push((range, String::new()));
    }

    /// Adds `lines` to the block of `parent`, before the child `before` or at the end.
    fn insert_child(&mut self, parent: &Node, before: Option<&Node>, lines: &[String]) {
        let extent = parent.extent;
        let outer = self.indent(extent.start).unwrap_or_default();
        let sibling = parent
            .children
            .iter()
            .find_map(|child| self.indent(child.name.span.range.start));
        let inner = sibling.map_or_else(|| format!("{outer}    "), str::to_owned);
        let block: String = lines
            .iter()
            .map(|line| format!("{inner}{line}\n"))
            .collect();
        let inline: String = lines
            .iter()
            .map(|line| {
                if line.ends_with('{') {
                    format!("{line} ")
                } else {
                    format!("{}; ", line.trim())
                }
            })
            .collect();
        let Some(at) = before
            .map(|node| node.name.span.range.start)
            .or(extent.close)
        else {
            return self
                .splices
                .push((extent.end..extent.end, format!(" {{\n{block}{outer}}}")));
        };
        if self.indent(at).is_some() {
            // A comment right above a node belongs to it.
            let mut at = self.line_start(at);
            while before.is_some()
                && at > 0
                && self.text()[self.line_start(at - 1)..at]
                    .trim_start()
                    .starts_with("//")
            {
                at = self.line_start(at - 1);
            }
            return self.splices.push((at..at, block));
        }
        // In a block on one line, the last node may lack its `;`.
        match parent
            .children
            .last()
            .map(|last| last.extent)
            .filter(|last| before.is_none() && last.end == last.terminated)
        {
            Some(last) => self.splices.push((
                last.end..last.end,
                format!("; {}", inline.trim_end_matches([';', ' '])),
            )),
            None => self.splices.push((at..at, inline)),
        }
    }

    /// Removes arguments, and with them each node that has no other.
    pub fn remove_arguments(&mut self, names: &[Name]) {
        let going = |name: &Name| names.iter().any(|it| it.span.range == name.span.range);
        for name in names {
            let Some(node) = self.node(name) else {
                continue;
            };
            if node.args.iter().all(|arg| going(&arg.text)) {
                self.remove_node(node);
                self.remove_orphaned_semicolon(node);
                continue;
            }
            let range = name.span.range.clone();
            let before = self.text()[..range.start].trim_end_matches([' ', '\t']);
            // An argument on a continued line of its own takes the `\` with it.
            let before = before
                .trim_end()
                .strip_suffix('\\')
                .filter(|_| self.ends_line(range.end))
                .map_or(before, str::trim_end);
            self.splices.push((before.len()..range.end, String::new()));
        }
    }

    fn ends_line(&self, at: usize) -> bool {
        matches!(
            self.text()[at..].lines().next().unwrap_or_default().trim(),
            "" | "\\"
        )
    }

    /// `{ a; b }` without `b` is `{ a }`.
    fn remove_orphaned_semicolon(&mut self, node: &Node) {
        let extent = node.extent;
        let before = self.text()[..extent.start].trim_end_matches([' ', '\t']);
        if extent.end == extent.terminated && before.ends_with(';') {
            self.splices
                .push((before.len() - 1..before.len(), String::new()));
        }
    }

    pub fn replace_argument(&mut self, name: &Name, texts: &[String]) {
        let texts: Vec<_> = texts.iter().map(|text| quoted(text)).collect();
        self.splices
            .push((name.span.range.clone(), texts.join(" ")));
    }

    /// Replaces the node that has `argument`, and removes `others` from the nodes that have them.
    pub fn replace_node(&mut self, argument: &Name, others: &[Name], text: &str) {
        let Some(extent) = self.node(argument).map(|node| node.extent) else {
            return;
        };
        let range = extent.start..extent.end;
        self.remove_arguments(
            &others
                .iter()
                .filter(|it| !range.contains(&it.span.range.start))
                .cloned()
                .collect::<Vec<_>>(),
        );
        self.splices.push((range, text.to_owned()));
    }

    /// Adds an argument after the argument `previous`, on a line of its own if that one has.
    pub fn insert_after(&mut self, previous: &Name, text: &str) {
        let range = previous.span.range.clone();
        let gap = self
            .indent(range.start)
            .map_or(" ".to_owned(), |indent| format!(" \\\n{indent}"));
        self.splices
            .push((range.end..range.end, gap + &quoted(text)));
    }

    /// Adds a topic to a recipe as its last step before the closing checks, in the recipe's style.
    pub fn add_step(&mut self, recipe: &Name, verb: Verb, topic: &str) {
        let Some(node) = self.node(recipe) else {
            return;
        };
        let steps: Vec<_> = node
            .children
            .iter()
            .filter(|child| Verb::named(&child.name).is_some())
            .collect();
        let one_each = steps.len() > 1 && steps.iter().all(|step| step.args.len() == 1);
        match steps
            .last()
            .filter(|last| last.is(verb.name()) && !one_each)
            .and_then(|last| last.args.last())
        {
            // A comment after an argument is about that argument.
            Some(last)
                if self.indent(last.text.span.range.start).is_none()
                    || self.ends_line(last.text.span.range.end) =>
            {
                self.insert_after(&last.text, topic)
            }
            _ => {
                let checks = node
                    .children
                    .iter()
                    .rev()
                    .take_while(|child| child.is("check"))
                    .last();
                self.insert_child(
                    node,
                    checks,
                    &[format!("{} {}", verb.name(), quoted(topic))],
                );
            }
        }
    }

    /// Adds lines to the end of the block of the node that `owner` names.
    pub fn append(&mut self, owner: &Name, lines: &[String]) {
        if let Some(node) = self.node(owner) {
            self.insert_child(node, None, lines);
        }
    }

    pub fn append_at_top_level(&mut self, line: &str) {
        let end = self.text().len();
        self.splices.push((end..end, format!("\n{line}\n")));
    }

    /// The new content of the file, saved as the old one was.
    pub fn finish(mut self) -> Result<Vec<u8>> {
        self.splices
            .sort_by_key(|(range, _)| (range.start, range.end));
        let mut text = String::new();
        let mut done = 0;
        for (range, new) in &self.splices {
            text.extend([&self.text()[done..range.start.max(done)], new]);
            done = done.max(range.end);
        }
        text += &self.text()[done..];
        let bytes = self.document.saved.encode(text.as_bytes());
        Document::parse(&self.document.source.name, &bytes).map_err(|error| {
            error
                .context("the edit would break the file")
                .help("make the change by hand")
        })?;
        Ok(bytes)
    }
}
