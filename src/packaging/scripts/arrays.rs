//! An array at the top level of a script, whose words are edited in place.

use crate::packaging::mentions::position_of;
use crate::packaging::model::ListSource;
use crate::packaging::shell::word_length;
use crate::packaging::splice::Edits;

pub struct Array {
    /// Its first line, from 1, and its text up to the end of its last.
    line: usize,
    old: String,
    head: String,
    items: Vec<Item>,
    tail: String,
}

struct Item {
    /// The blanks and comments in front of it.
    gap: String,
    word: String,
    /// Its place before any edit. A new one has none.
    place: Option<usize>,
    is_removed: bool,
}

impl Array {
    pub fn named(script: &str, name: &str) -> Option<Self> {
        let head = format!("{name}=(");
        let start = format!("\n{script}").find(&format!("\n{head}"))?;
        let mut rest = &script[start + head.len()..];
        let mut items = Vec::new();
        loop {
            let mut after = rest.trim_start();
            while after.starts_with(['#', '\\']) {
                after = after[after.find('\n')?..].trim_start();
            }
            if after.starts_with(')') {
                let end = script.len() - after.len() + after.find('\n').unwrap_or(after.len());
                return Some(Self {
                    line: script[..start].matches('\n').count() + 1,
                    old: script[start..end].to_owned(),
                    tail: script[script.len() - rest.len()..end].to_owned(),
                    head,
                    items,
                });
            }
            let word = after
                .get(..word_length(after.as_bytes()))
                .filter(|it| !it.is_empty())?;
            items.push(Item {
                gap: rest[..rest.len() - after.len()].to_owned(),
                word: word.to_owned(),
                place: Some(items.len()),
                is_removed: false,
            });
            rest = &after[word.len()..];
        }
    }

    pub fn position_naming(&self, name: &str) -> Option<usize> {
        self.items
            .iter()
            .find(|it| position_of(&it.word, name).is_some())?
            .place
    }

    fn at(&mut self, place: usize) -> Option<&mut Item> {
        self.items.iter_mut().find(|it| it.place == Some(place))
    }

    pub fn remove(&mut self, place: usize) {
        if let Some(item) = self.at(place) {
            item.is_removed = true;
        }
    }

    pub fn replace(&mut self, place: usize, text: &str) -> Option<()> {
        let item = self.at(place)?;
        item.word = quoted_like(&item.word, text);
        Some(())
    }

    /// In front of the word that was at `place`, or else at the end.
    pub fn insert(&mut self, place: Option<usize>, text: &str) {
        let at = self
            .items
            .iter()
            .position(|it| place.is_some() && it.place == place);
        let indent = " ".repeat(self.head.len());
        let last = self.items.last();
        let gap = match last.map(|it| it.gap.rsplit_once('\n')) {
            Some(Some((_, indent))) => format!("\n{indent}"),
            Some(None) if self.items.len() > 1 => " ".to_owned(),
            _ => format!("\n{indent}"),
        };
        let item = Item {
            gap,
            word: quoted_like(last.map_or("", |it| &it.word), text),
            place: None,
            is_removed: false,
        };
        self.items.insert(at.unwrap_or(self.items.len()), item);
    }

    pub fn write(&self, source: &ListSource<'_>, edits: &mut Edits) {
        let mut new = self.head.clone();
        for (index, item) in self.items.iter().filter(|it| !it.is_removed).enumerate() {
            // The first keeps its place by the bracket, whichever it is.
            let first = self
                .items
                .iter()
                .find(|it| it.place == Some(0))
                .filter(|_| index == 0);
            new += match first.unwrap_or(item).gap.as_str() {
                "" if index > 0 => " ",
                gap => gap,
            };
            new += &item.word;
        }
        new += &self.tail;
        if new != self.old {
            for line in 1..self.old.lines().count() {
                edits.replace(&source.place(self.line + line), None);
            }
            edits.replace(&source.place(self.line), Some(new));
        }
    }
}

fn quoted_like(model: &str, text: &str) -> String {
    let quote = model
        .get(..1)
        .filter(|it| matches!(*it, "'" | "\""))
        .unwrap_or_default();
    format!("{quote}{text}{quote}")
}
