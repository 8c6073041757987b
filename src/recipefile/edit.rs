//! Changes to a Recipefile that leave every other byte of it alone.
//!
//! Nodes are found by the span of a name in them, as the model has it.

use std::cell::OnceCell;
use std::ops::Range;

use super::syntax::{Extent, Node, quoted};
use super::{Document, Name, Verb};
use crate::error::RecipefileError;
use crate::error::{ErrorContext, Result};
use crate::support::HashSet;

const BLANKS: [char; 2] = [' ', '\t'];

/// Replacements of ranges of the text, applied together.
pub struct Editor<'a> {
    document: &'a Document,
    splices: Vec<(Range<usize>, String)>,
    /// The first that is not in the text, since a `packages` node or a glob stands for it.
    generated: OnceCell<Name>,
}

impl<'a> Editor<'a> {
    pub fn new(document: &'a Document) -> Self {
        Self {
            document,
            splices: Vec::new(),
            generated: OnceCell::new(),
        }
    }

    /// Removes arguments, and with them each node that has no other.
    pub fn remove_arguments(&mut self, names: &[Name]) {
        let going: HashSet<_> = names.iter().map(|it| &it.span.range).collect();
        let is_going = |name: &Name| going.contains(&name.span.range);
        for name in names {
            let Some(node) = self.node(name) else {
                continue;
            };
            if node.args.iter().all(|arg| is_going(&arg.text)) {
                self.remove_node(node.extent);
                self.remove_orphaned_semicolon(node.extent);
            } else {
                self.remove_argument(&name.span.range);
            }
        }
    }

    /// Removes a child without arguments from the node that `owner` names.
    pub fn remove_child(&mut self, owner: &Name, name: &str) {
        let children = self.node(owner).into_iter().flat_map(|it| &it.children);
        for child in children.filter(|it| it.is(name)) {
            self.remove_node(child.extent);
        }
    }

    pub fn replace_argument(&mut self, name: &Name, texts: &[String]) {
        self.node(name);
        let texts: Vec<_> = texts.iter().map(|text| quoted(text)).collect();
        self.replace(name.span.range.clone(), texts.join(" "));
    }

    /// Adds a property right after an argument.
    pub fn add_property(&mut self, argument: &Name, key: &str, value: &str) {
        self.node(argument);
        self.insert(argument.span.range.end, format!(" {key}={}", quoted(value)));
    }

    /// Changes a property that the node of `argument` has.
    pub fn replace_property(&mut self, argument: &Name, key: &str, value: &str) {
        let old = self.node(argument).and_then(|node| node.prop(key));
        if let Some(Name { span, .. }) = old
            && self.splices.iter().all(|(range, _)| *range != span.range)
        {
            self.replace(span.range, quoted(value));
        }
    }

    /// Gives the node of `argument` that property, or with `None` takes it away.
    pub fn set_property(&mut self, argument: &Name, key: &str, value: Option<&str>) {
        let old = self.node(argument).and_then(|node| node.prop(key));
        match (old, value) {
            (None, None) => {}
            (None, Some(value)) => self.add_property(argument, key, value),
            (Some(_), Some(value)) => self.replace_property(argument, key, value),
            (Some(old), None) => {
                let value = old.span.range;
                let start = self.text()[..value.start].rfind(key);
                self.remove_argument(&(start.unwrap_or(value.start)..value.end));
            }
        }
    }

    /// Replaces the node that has `argument`, and removes `others` from the nodes that have them.
    pub fn replace_node(&mut self, argument: &Name, others: &[Name], text: &str) {
        let Some(node) = self.node(argument) else {
            return;
        };
        let range = node.extent.start..node.extent.end;
        let mut elsewhere = others.to_vec();
        elsewhere.retain(|other| !range.contains(&other.span.range.start));
        self.remove_arguments(&elsewhere);
        self.replace(range, text.to_owned());
    }

    /// Adds an argument after the argument `previous`, on a line of its own if that one has.
    pub fn insert_after(&mut self, previous: &Name, text: &str) {
        let range = &previous.span.range;
        let argument = match self.indent(range.start) {
            Some(indent) => format!(" \\\n{indent}{}", quoted(text)),
            None => format!(" {}", quoted(text)),
        };
        self.insert(range.end, argument);
    }

    /// Adds a topic to a recipe as its last step before the closing checks, in the recipe's style.
    pub fn add_step(&mut self, recipe: &Name, verb: Verb, topic: &str) {
        let Some(node) = self.node(recipe) else {
            return;
        };
        if let Some(last) = self.end_of_list_to_extend(node, verb) {
            self.insert_after(last, topic);
            return;
        }
        let closing_checks = node.children.iter().rev().take_while(|it| it.is("check"));
        let step = format!("{} {}", verb.name(), quoted(topic));
        self.insert_child(node, closing_checks.last(), &[step]);
    }

    /// Adds lines to the end of the block of the node that `owner` names.
    pub fn append(&mut self, owner: &Name, lines: &[String]) {
        if let Some(node) = self.node(owner) {
            self.insert_child(node, None, lines);
        }
    }

    /// Adds lines in front of the node that has `argument` as its first. Returns whether there is one.
    pub fn insert_before(&mut self, argument: &Name, lines: &[String]) -> bool {
        let is_it = |node: &Node| {
            node.args
                .first()
                .is_some_and(|it| it.text.span.range == argument.span.range)
        };
        let Some(parent) = find(&self.document.nodes, argument.span.range.start, &|node| {
            node.children.iter().any(is_it)
        }) else {
            return false;
        };
        self.insert_child(parent, parent.children.iter().find(|it| is_it(it)), lines);
        true
    }

    /// Adds a node at the top level, in front of the one that has `argument`.
    pub fn insert_at_top_level(&mut self, argument: &Name, lines: &[String]) {
        if let Some(node) = self.node(argument) {
            let at = node.name.span.range.start;
            let start = self
                .indent(at)
                .map_or(at, |_| self.start_of_comments_above(at));
            self.insert(start, format!("{}\n\n", lines.join("\n")));
        }
    }

    pub fn append_at_top_level(&mut self, line: &str) {
        self.insert(self.text().len(), format!("\n{line}\n"));
    }

    /// The new content of the file, saved as the old one was.
    pub fn finish(mut self) -> Result<Vec<u8>> {
        if let Some(name) = self.generated.take() {
            return Err(name.error(RecipefileError::FromPackages {
                name: name.to_string(),
            }));
        }
        self.splices
            .sort_by_key(|(range, _)| (range.start, range.end));
        let mut text = String::new();
        let mut done = 0;
        for (range, new) in &self.splices {
            // Removals may overlap.
            text += &self.text()[done..range.start.max(done)];
            text += new;
            done = done.max(range.end);
        }
        text += &self.text()[done..];
        let bytes = self.document.saved.encode(text.as_bytes());
        Document::parse(&self.document.source.name, &bytes)
            .map_err(|error| error.context(ErrorContext::Editing))?;
        Ok(bytes)
    }

    fn remove_argument(&mut self, argument: &Range<usize>) {
        let mut before = self.text()[..argument.start].trim_end_matches(BLANKS);
        // An argument on a continued line of its own takes the `\` with it.
        if self.ends_line(argument.end)
            && let Some(line_above) = before.trim_end().strip_suffix('\\')
        {
            before = line_above.trim_end();
        }
        self.remove(before.len()..argument.end);
    }

    fn remove_node(&mut self, node: Extent) {
        // A block that was opened for this node alone goes with it.
        let parent = find(&self.document.nodes, node.start, &|it| {
            it.children.len() == 1 && self.holds_only(it.extent, node)
        });
        if let Some(parent) = parent
            && !self.is_edited(parent.extent)
        {
            self.remove(parent.extent.head_end..parent.extent.end);
            return;
        }
        let text = self.text();
        if self.indent(node.start).is_none() {
            let before = text[..node.start].trim_end_matches(BLANKS);
            self.remove(before.len()..node.terminated);
            return;
        }
        let mut lines = text[node.terminated..].split_inclusive('\n');
        let rest = lines.next().unwrap_or_default();
        if rest.trim().is_empty() {
            self.remove(self.line_start(node.start)..node.terminated + rest.len());
        } else {
            // A comment on the line stays.
            let blanks = rest.len() - rest.trim_start().len();
            self.remove(node.start..node.terminated + blanks);
        }
    }

    /// Whether the block of `parent` is one line, with `child` and nothing else on it.
    fn holds_only(&self, parent: Extent, child: Extent) -> bool {
        let without_blanks = |range: Range<usize>| {
            let text = self.text().get(range).unwrap_or_default();
            text.replace(BLANKS, "")
        };
        without_blanks(parent.head_end..child.start) == "{\n"
            && without_blanks(child.terminated..parent.end) == "\n}"
    }

    fn is_edited(&self, node: Extent) -> bool {
        let inside = node.start..node.end;
        self.splices
            .iter()
            .any(|(range, _)| inside.contains(&range.start))
    }

    /// `{ a; b }` without `b` is `{ a }`.
    fn remove_orphaned_semicolon(&mut self, removed: Extent) {
        let before = self.text()[..removed.start].trim_end_matches(BLANKS);
        if !removed.has_semicolon() && before.ends_with(';') {
            self.remove(before.len() - 1..before.len());
        }
    }

    /// The last argument of the recipe's last step, if a topic for `verb` belongs right after it.
    fn end_of_list_to_extend(&self, recipe: &'a Node, verb: Verb) -> Option<&'a Name> {
        let is_step = |child: &&Node| Verb::named(&child.name).is_some();
        let steps: Vec<_> = recipe.children.iter().filter(is_step).collect();
        let has_one_topic_a_step = steps.len() > 1 && steps.iter().all(|it| it.args.len() == 1);
        let step = steps.last()?;
        if has_one_topic_a_step || !step.is(verb.name()) {
            return None;
        }
        let last = &step.args.last()?.text;
        // A comment after an argument on a line of its own is about that argument.
        let range = &last.span.range;
        if self.indent(range.start).is_some() && !self.ends_line(range.end) {
            return None;
        }
        Some(last)
    }

    /// Adds `lines` to the block of `parent`, before the child `before` or at the end.
    fn insert_child(&mut self, parent: &Node, before: Option<&Node>, lines: &[String]) {
        let next = before.map(|node| node.name.span.range.start);
        let Some(at) = next.or(parent.extent.close) else {
            let block = self.indented(parent, lines);
            let indent = self.indent(parent.extent.start).unwrap_or_default();
            self.insert(parent.extent.end, format!(" {{\n{block}{indent}}}"));
            return;
        };
        if self.indent(at).is_some() {
            let line = match before {
                // A comment right above a node belongs to it.
                Some(_) => self.start_of_comments_above(at),
                None => self.line_start(at),
            };
            self.insert(line, self.indented(parent, lines));
            return;
        }
        // In a block on one line, the last node may lack its `;`.
        let inline = on_one_line(lines);
        match parent.children.last() {
            Some(last) if before.is_none() && !last.extent.has_semicolon() => {
                let inline = inline.trim_end_matches([';', ' ']);
                self.insert(last.extent.end, format!("; {inline}"));
            }
            _ => self.insert(at, inline),
        }
    }

    /// `lines` as deep as the other children of `parent` are.
    fn indented(&self, parent: &Node, lines: &[String]) -> String {
        let mut siblings = parent.children.iter();
        let indent = match siblings.find_map(|it| self.indent(it.name.span.range.start)) {
            Some(indent) => indent.to_owned(),
            None => format!(
                "{}    ",
                self.indent(parent.extent.start).unwrap_or_default()
            ),
        };
        lines
            .iter()
            .map(|line| format!("{indent}{line}\n"))
            .collect()
    }

    fn replace(&mut self, range: Range<usize>, text: String) {
        self.splices.push((range, text));
    }

    fn insert(&mut self, at: usize, text: String) {
        self.replace(at..at, text);
    }

    fn remove(&mut self, range: Range<usize>) {
        self.replace(range, String::new());
    }

    fn text(&self) -> &'a str {
        &self.document.source.text
    }

    /// The node that has `argument`.
    fn node(&self, argument: &Name) -> Option<&'a Node> {
        let node = find(&self.document.nodes, argument.span.range.start, &|node| {
            node.args
                .iter()
                .any(|arg| arg.text.span.range == argument.span.range)
        })?;
        let is_glob_for_it =
            |it: &Name| it.span.range == argument.span.range && it.contains('*') && it != argument;
        if node.is("packages") || node.args.iter().any(|it| is_glob_for_it(&it.text)) {
            self.generated.get_or_init(|| argument.clone());
        }
        Some(node)
    }

    fn line_start(&self, at: usize) -> usize {
        self.text()[..at]
            .rfind('\n')
            .map_or(0, |newline| newline + 1)
    }

    /// The start of the line that `at` is on, or of the comment lines right above it.
    fn start_of_comments_above(&self, at: usize) -> usize {
        let mut start = self.line_start(at);
        while start > 0 {
            let above = self.line_start(start - 1);
            if !self.text()[above..start].trim_start().starts_with("//") {
                break;
            }
            start = above;
        }
        start
    }

    /// The blanks before `at`, if nothing else is before it on its line.
    fn indent(&self, at: usize) -> Option<&'a str> {
        let before = &self.text()[self.line_start(at)..at];
        before.trim().is_empty().then_some(before)
    }

    /// Whether nothing but a `\` comes after `at` on its line.
    fn ends_line(&self, at: usize) -> bool {
        let rest = self.text()[at..].lines().next().unwrap_or_default();
        matches!(rest.trim(), "" | "\\")
    }
}

/// The first node, at any depth, that passes `test`.
/// Among the nodes that have the byte `at` in them, from the outside.
fn find<'a>(nodes: &'a [Node], at: usize, test: &dyn Fn(&Node) -> bool) -> Option<&'a Node> {
    let node = nodes[..nodes.partition_point(|it| it.extent.start <= at)].last()?;
    if test(node) {
        return Some(node);
    }
    find(&node.children, at, test)
}

fn on_one_line(lines: &[String]) -> String {
    let mut text = String::new();
    for line in lines {
        if line.ends_with('{') {
            text += &format!("{line} ");
        } else {
            text += &format!("{}; ", line.trim());
        }
    }
    text
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Edits `text`. `edit` is given the arguments that start with `x`.
    fn edited(text: &str, edit: impl FnOnce(&mut Editor<'_>, &[Name])) -> String {
        let document = Document::parse("Recipefile", text.as_bytes()).expect(text);
        let mut editor = Editor::new(&document);
        edit(&mut editor, &marked(&document.nodes));
        String::from_utf8(editor.finish().expect(text)).unwrap()
    }

    fn marked(nodes: &[Node]) -> Vec<Name> {
        let mut names = Vec::new();
        for node in nodes {
            names.extend(node.names().into_iter().filter(|it| it.starts_with('x')));
            names.extend(marked(&node.children));
        }
        names
    }

    #[test]
    fn removing_arguments_leaves_no_gap() {
        let cases = [
            ("the first of two", "a x b", "a b"),
            ("the last of two", "a b x // c", "a b // c"),
            ("on a continued line", "a b \\\n  x\nc", "a b\nc"),
            (
                "between continued lines",
                "a b \\\n  x \\\n  c",
                "a b \\\n  c",
            ),
            ("the only one", "a\n  b x\nc", "a\nc"),
            ("all of them", "a x1 x2\nb", "b"),
            ("a comment stays", "  a x // b\n", "  // b\n"),
            ("first on a line", "a { b x; c }", "a { c }"),
            ("last on a line", "a { b; c x }", "a { b }"),
            ("the block goes too", "a {\n    b x\n}\n", "a\n"),
            (
                "a block with a comment stays",
                "a {\n// c\nb x\n}",
                "a {\n// c\n}",
            ),
            ("line ends stay", "a x\r\nb\r\n", "b\r\n"),
        ];
        for (name, text, expected) in cases {
            let new = edited(text, |editor, names| editor.remove_arguments(names));
            assert_eq!(new, expected, "{name}");
        }
    }

    #[test]
    fn a_step_is_added_in_the_style_of_its_recipe() {
        let cases = [
            (
                "to a list",
                "r x { merge a b }",
                r#"r x { merge a b "new" }"#,
            ),
            (
                "to a list of lines",
                "r x {\n  merge a \\\n    b\n}",
                "r x {\n  merge a \\\n    b \\\n    \"new\"\n}",
            ),
            (
                "one topic a step",
                "r x {\n  merge a\n  merge b\n}",
                "r x {\n  merge a\n  merge b\n  merge \"new\"\n}",
            ),
            (
                "after another verb",
                "r x { apply a }",
                r#"r x { apply a; merge "new" }"#,
            ),
            (
                "before the closing checks",
                "r x {\n\t// why\n\tcheck a\n\tcheck b\n}",
                "r x {\n\tmerge \"new\"\n\t// why\n\tcheck a\n\tcheck b\n}",
            ),
            (
                "before a check on one line",
                "r x { check a }",
                r#"r x { merge "new"; check a }"#,
            ),
            (
                "not between a name and its comment",
                "r x {\nmerge \\\na // why\n}",
                "r x {\nmerge \\\na // why\nmerge \"new\"\n}",
            ),
            (
                "no block yet",
                "  r x\n",
                "  r x {\n      merge \"new\"\n  }\n",
            ),
        ];
        for (name, text, expected) in cases {
            let new = edited(text, |editor, names| {
                editor.add_step(&names[0], Verb::Merge, "new")
            });
            assert_eq!(new, expected, "{name}");
        }
    }

    #[test]
    fn a_block_is_appended_in_the_style_of_its_parent() {
        let lines = ["on b {", "    skip", "}"].map(str::to_owned);
        let cases = [
            (
                "lines",
                "t x {\n  a\n}",
                "t x {\n  a\n  on b {\n      skip\n  }\n}",
            ),
            ("one line", "t x { a; }", "t x { a; on b { skip; }; }"),
            (
                "one line without a last `;`",
                "t x { a }",
                "t x { a; on b { skip; } }",
            ),
        ];
        for (name, text, expected) in cases {
            let new = edited(text, |editor, names| editor.append(&names[0], &lines));
            assert_eq!(new, expected, "{name}");
        }
    }

    #[test]
    fn an_argument_is_replaced_by_several() {
        let texts = ["b".to_owned(), "c d".to_owned()];
        let new = edited("a x k=v", |editor, names| {
            editor.replace_argument(&names[0], &texts)
        });
        assert_eq!(new, r#"a "b" "c d" k=v"#);
    }

    #[test]
    fn a_node_is_replaced_and_the_others_are_removed() {
        let new = edited("a x1 x2\nb x3 c\nd x4\n", |editor, names| {
            editor.replace_node(&names[0], &names[1..], "skip");
        });
        assert_eq!(new, "skip\nb c\n");
    }

    #[test]
    fn an_edit_that_breaks_the_file_is_refused() {
        let document = Document::parse("Recipefile", b"a").unwrap();
        let mut editor = Editor::new(&document);
        editor.append_at_top_level("b {");
        let error = editor.finish().unwrap_err();
        assert_eq!(
            error.words().help.as_deref(),
            Some("make the change by hand")
        );
    }
}
