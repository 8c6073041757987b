//! Adds and removes entries in a file that is more than a list, and leaves all else as it is.

use std::collections::BTreeMap;
use std::rc::Rc;

use bstr::ByteSlice;

use super::mentions::{is_outside_word, position_of};
use super::model::{ListPlace, ListSource, Listing};

/// A change to the patches of a [`Listing`], which it names by their indexes.
#[derive(Default)]
pub struct Splice {
    pub removed: Vec<usize>,
    /// In their order.
    pub added: Vec<NewEntry>,
}

pub struct NewEntry {
    /// `None` before all. The patch may be one that is removed.
    pub after: Option<usize>,
    /// As the list is to spell it.
    pub name: String,
    pub strip: usize,
}

#[derive(Default)]
pub struct Edits {
    /// By file, and by the number of the line.
    by_file: BTreeMap<String, BTreeMap<usize, LineEdit>>,
    /// The files that have been looked at, without the blanks around each line.
    lines: BTreeMap<String, Rc<[String]>>,
}

#[derive(Default)]
struct LineEdit {
    is_removed: bool,
    /// In its place.
    text: Option<String>,
    after: Vec<String>,
}

impl Edits {
    fn at(&mut self, file: &str, line: usize) -> &mut LineEdit {
        self.by_file
            .entry(file.to_owned())
            .or_default()
            .entry(line)
            .or_default()
    }

    fn lines(&mut self, source: &ListSource<'_>, file: &str) -> Rc<[String]> {
        let read = || {
            source
                .text_of(file)
                .unwrap_or_default()
                .lines()
                .map(|it| it.trim().to_owned())
                .collect()
        };
        self.lines
            .entry(file.to_owned())
            .or_insert_with(read)
            .clone()
    }

    pub fn replace(&mut self, place: &ListPlace, text: Option<String>) {
        let edit = self.at(&place.file, place.line);
        edit.is_removed = true;
        edit.text = text;
    }

    /// Also the comment above it, unless that heads the entry in the next line too.
    pub fn remove_with_comment(
        &mut self,
        source: &ListSource<'_>,
        place: &ListPlace,
        is_entry: impl Fn(&str) -> bool,
    ) {
        self.replace(place, None);
        let lines = self.lines(source, &place.file);
        let is_gone = |this: &mut Self, line: usize| this.at(&place.file, line).is_removed;
        let (mut first, mut last) = (place.line, place.line);
        while is_gone(self, last + 1) {
            last += 1;
        }
        if lines.get(last).is_some_and(|it| is_entry(it)) {
            return;
        }
        while first > 1 && is_gone(self, first - 1) {
            first -= 1;
        }
        // An entry that is commented out is no comment.
        let is_comment = |line: &str| {
            line.starts_with('#') && !is_entry(line.trim_start_matches(['#', '%', ' ']))
        };
        while first > 1 && lines.get(first - 2).is_some_and(|it| is_comment(it)) {
            first -= 1;
            self.at(&place.file, first).is_removed = true;
        }
        // One blank line stays of two.
        if first > 1
            && lines.get(first - 2).is_some_and(String::is_empty)
            && lines.get(last).is_some_and(String::is_empty)
            && first < place.line
        {
            self.at(&place.file, first - 1).is_removed = true;
        }
    }

    /// Puts `:` in the place of a command that has been removed, if its block is now empty.
    pub fn keep_block(&mut self, source: &ListSource<'_>, command: &ListPlace) {
        let lines = self.lines(source, &command.file);
        let staying = |number: usize| {
            let line = lines.get(number - 1)?;
            let is_gone = self.removes(&ListPlace::new(&command.file, number));
            (!line.is_empty() && !line.starts_with('#') && !is_gone).then_some(line)
        };
        let before = || {
            (1..=command.line)
                .rev()
                .find_map(staying)?
                .rsplit([' ', ';', ')'])
                .next()
        };
        let after = (command.line + 1..=lines.len()).find_map(staying);
        if matches!(
            after.and_then(|it| it.split([' ', ';']).next()),
            Some("}" | "fi" | "done" | "else" | "elif")
        ) && matches!(before(), Some("{" | "then" | "do" | "else"))
        {
            let line = line_at(source, command).unwrap_or_default();
            self.replace(command, Some(line.replace(line.trim_start(), ":")));
        }
    }

    pub fn add_after(&mut self, place: &ListPlace, line: String) {
        self.at(&place.file, place.end).after.push(line);
    }

    pub fn removes(&self, place: &ListPlace) -> bool {
        let edit = self
            .by_file
            .get(&place.file)
            .and_then(|it| it.get(&place.line));
        edit.is_some_and(|it| it.is_removed && it.text.is_none())
    }

    pub fn add_before(&mut self, place: &ListPlace, line: String) {
        self.at(&place.file, place.line - 1).after.push(line);
    }

    pub fn into_files(self, source: &ListSource<'_>) -> Vec<(String, Vec<u8>)> {
        let mut files = Vec::new();
        for (file, edits) in self.by_file {
            let old = source.content_of(&file).unwrap_or_default();
            let newline = if old.contains_str("\r\n") {
                "\r\n"
            } else {
                "\n"
            };
            let mut new = Vec::new();
            // Line 0 is the place before the first.
            for (number, line) in [&b""[..]]
                .into_iter()
                .chain(old.lines_with_terminator())
                .enumerate()
            {
                let edit = edits.get(&number);
                if edit.is_none_or(|it| !it.is_removed) {
                    new.extend_from_slice(line);
                }
                for text in edit.iter().flat_map(|it| it.text.iter().chain(&it.after)) {
                    if !new.is_empty() && !new.ends_with(b"\n") {
                        new.extend(newline.bytes());
                    }
                    new.extend(format!("{text}\n").replace('\n', newline).bytes());
                }
            }
            files.push((file, new));
        }
        files
    }
}

/// `None` if it is not UTF-8.
pub fn line_at(source: &ListSource<'_>, place: &ListPlace) -> Option<String> {
    let content = source.content_of(&place.file)?;
    let line = content.lines().nth(place.line.checked_sub(1)?)?;
    line.to_str().ok().map(str::to_owned)
}

/// For entries that are words of one quoted text. Each new one starts with `prefix`, and a line
/// that the text goes on after ends with `line_end`.
pub fn words(
    source: &ListSource<'_>,
    listing: &Listing,
    splice: &Splice,
    prefix: &str,
    line_end: &str,
) -> Option<Edits> {
    let mut lines: BTreeMap<(&str, usize), String> = BTreeMap::new();
    if listing.patches.is_empty() {
        return None;
    }
    for (index, listed) in listing.patches.iter().enumerate() {
        let added = |after| {
            let entries = splice.added.iter().filter(move |it| it.after == after);
            entries.map(|it| format!("{prefix}{}", it.name))
        };
        let mut new: Vec<_> = added(None).filter(|_| index == 0).collect();
        let is_removed = splice.removed.contains(&index);
        if new.is_empty() && !is_removed && added(Some(index)).next().is_none() {
            continue;
        }
        let place = &listed.place;
        let line = lines
            .remove(&(&place.file, place.line))
            .or_else(|| line_at(source, place))?;
        let [before, word, after] = split_at_entry(&line, listed.spelling.to_str().ok()?)?;
        new.extend((!is_removed).then(|| word.to_owned()));
        new.extend(added(Some(index)));
        let gap = match before.trim() {
            "" => format!("{line_end}\n{before}"),
            _ => " ".to_owned(),
        };
        lines.insert(
            (&place.file, place.line),
            format!("{before}{}{after}", new.join(&gap)),
        );
    }
    let mut edits = Edits::default();
    for ((file, number), line) in lines {
        let place = ListPlace::new(file, number);
        let adds_nothing = line
            .trim()
            .strip_suffix('"')
            .and_then(|it| it.trim_end().strip_suffix('"'));
        if adds_nothing.is_some_and(|it| it.contains("+=") || it.contains(":append")) {
            edits.remove_with_comment(source, &place, |it| it.contains(".patch"));
        } else {
            let is_empty = matches!(line.trim(), "" | "\\");
            edits.replace(&place, (!is_empty).then_some(line));
        }
    }
    Some(edits)
}

/// What comes before the word that names a patch, the word, and the rest.
pub fn split_at_entry<'a>(line: &'a str, name: &str) -> Option<[&'a str; 3]> {
    let at = position_of(line, name)?;
    let start = line[..at].rfind(is_outside_word).map_or(0, |it| it + 1);
    let end = line[at..]
        .find(is_outside_word)
        .map_or(line.len(), |it| at + it);
    Some([&line[..start], &line[start..end], &line[end..]])
}
