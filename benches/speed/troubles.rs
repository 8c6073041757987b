//! Repositories with any number of one kind of trouble, and little else.

use tempfile::TempDir;

use crate::fixture::import;

const APPLY_TOPIC: &str = "recipe out { base main; apply topic; }";

/// Input for `git fast-import`.
#[derive(Default)]
struct Stream {
    text: String,
    commits: usize,
}

/// A path and its content.
type File = (String, String);

impl Stream {
    /// Returns the commit's mark. With no `parents`, it goes on the branch as that is.
    fn commit(
        &mut self,
        branch: &str,
        parents: &[usize],
        files: impl IntoIterator<Item = File>,
    ) -> usize {
        self.commits += 1;
        let mark = self.commits;
        let time = 1_700_000_000 + mark;
        self.text += &format!("commit refs/heads/{branch}\nmark :{mark}\n");
        self.text += &format!("committer A <a@example.org> {time} +0000\n");
        self.text += &format!("data <<END\nChange {mark}\nEND\n");
        for (verb, parent) in ["from", "merge"].iter().zip(parents) {
            self.text += &format!("{verb} :{parent}\n");
        }
        for (path, text) in files {
            self.text += &format!("M 100644 inline {path}\ndata {}\n{text}", text.len());
        }
        mark
    }
}

/// One of many small files, with `word` in its middle line.
fn file(number: usize, word: &str) -> File {
    let line = |at| match at {
        10 => format!("the {word} text of file {number}\n"),
        _ => format!("line {at} of file {number}\n"),
    };
    let path = format!("d{}/f{number}", number % 50);
    (path, (0..20).map(line).collect())
}

fn files(count: usize, word: &str) -> impl Iterator<Item = File> {
    (0..count).map(move |number| file(number, word))
}

/// A file of `lines`, with `word` in the middle one of each `spacing`.
fn long_file(lines: usize, spacing: usize, word: &str) -> [File; 1] {
    let line = |at| {
        let word = if at % spacing == spacing / 2 {
            word
        } else {
            "old"
        };
        format!("line {at:012} of the one long file says {word:>5}\n")
    };
    [("long".to_owned(), (0..lines).map(line).collect())]
}

/// Both sides have changed the same lines of one file.
fn disputed_file(lines: usize, spacing: usize, recipefile: &str, then: &str) -> TempDir {
    let mut stream = Stream::default();
    let root = stream.commit("main", &[], long_file(lines, spacing, "old"));
    stream.commit("topic", &[root], long_file(lines, spacing, "new"));
    stream.commit("main", &[root], long_file(lines, spacing, "other"));
    import(&stream.text, recipefile, then)
}

/// One patch, none of whose hunks fits.
pub fn rejected_hunks(count: usize) -> TempDir {
    let recipefile = r#"topic t { patch "t.patch"; }; recipe out { base main; apply t; }"#;
    disputed_file(
        count * 100,
        100,
        recipefile,
        "git diff topic^ topic >t.patch",
    )
}

/// One conflict, in a file of this size.
pub fn large_conflict(megabytes: usize) -> TempDir {
    let lines = megabytes * 20_000;
    disputed_file(lines, lines, APPLY_TOPIC, "")
}

/// Upstream has taken each commit of a topic, and then reworked them all.
pub fn reworked(count: usize) -> TempDir {
    let mut stream = Stream::default();
    let root = stream.commit("main", &[], files(count, "old"));
    for branch in ["topic", "main"] {
        let mut tip = root;
        for file in files(count, "new") {
            tip = stream.commit(branch, &[tip], [file]);
        }
    }
    stream.commit("main", &[], files(count, "newer"));
    import(&stream.text, APPLY_TOPIC, "")
}

/// Each topic conflicts with the base.
pub fn conflicts(count: usize) -> TempDir {
    conflicting_topics(count, "")
}

/// The same, with a resolution for each.
pub fn resolutions(count: usize) -> TempDir {
    conflicting_topics(count, "$RECIPE learn main..merged; rm -r .recipe")
}

fn conflicting_topics(count: usize, then: &str) -> TempDir {
    let mut stream = Stream::default();
    let root = stream.commit("main", &[], files(count, "old"));
    let mut merged = stream.commit("main", &[], files(count, "other"));
    let mut names = String::new();
    for number in 0..count {
        let name = format!("t{number}");
        let tip = stream.commit(&name, &[root], [file(number, "new")]);
        merged = stream.commit("merged", &[merged, tip], [file(number, "joint")]);
        names += &format!(" {name}");
    }
    let recipefile = format!("recipe out {{ base main; merge{names}; }}");
    import(&stream.text, &recipefile, then)
}
