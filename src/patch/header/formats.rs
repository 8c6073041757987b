//! The headers that tools write: mail, DEP-3, dpatch, Mercurial and `git show`.

use super::draft::{HeaderDraft, Medium};
use super::generated::is_keyword;
use super::values::{is_format_patch_line, is_mailed_subject, person};
use crate::patch::date::Moment;
use crate::patch::fields::field;
use crate::patch::mime;

const MERCURIAL_LINE: &str = "# HG changeset patch";

/// The first of `lines` is not empty. A packager's note above the header proper stays in the
/// message.
pub fn read(lines: &[&str]) -> HeaderDraft {
    let is_blank_or_keyword = |line: &&&str| line.is_empty() || is_keyword(line);
    let (keywords, lines) = lines.split_at(lines.iter().take_while(is_blank_or_keyword).count());
    let mut draft = by_first_line(lines);
    if draft.subject.is_none()
        && let Some(start) = start_of_mail(lines)
    {
        let (note, mail) = lines.split_at(start);
        draft = by_first_line(mail);
        draft.put_in_front(&text_of_note(note));
    }
    draft.put_in_front(&text_of_note(keywords));
    draft
}

/// Where a mailed patch begins below a note. A script or a commit only quotes one.
fn start_of_mail(lines: &[&str]) -> Option<usize> {
    let first = lines.first()?;
    if first.starts_with("#!") || *first == MERCURIAL_LINE || shown_commit(first).is_some() {
        return None;
    }
    let subject = lines.iter().position(|it| it.starts_with("Subject: "))?;
    let is_in_block = |line: &&&str| field(line).is_some() || line.starts_with([' ', '\t']);
    let block = subject
        - lines[..subject]
            .iter()
            .rev()
            .take_while(is_in_block)
            .count();
    let is_mailed = is_mailed_subject(&lines[subject]["Subject: ".len()..]);
    if let Some(above) = block.checked_sub(1)
        && (is_format_patch_line(lines[above]) || is_mailed && starts_mailbox(lines[above]))
    {
        return Some(above);
    }
    let sender = (block..subject).find(|&at| lines[at].starts_with("From: "))?;
    is_mailed.then_some(sender)
}

fn starts_mailbox(line: &str) -> bool {
    mime::is_from_line(line.as_bytes())
}

fn text_of_note<'a>(lines: &[&'a str]) -> Vec<&'a str> {
    let text = lines.iter().copied().filter(|line| *line != "---");
    if lines.iter().all(|line| is_comment(line)) {
        text.map(uncommented).collect()
    } else {
        text.collect()
    }
}

fn by_first_line(lines: &[&str]) -> HeaderDraft {
    let mut draft = HeaderDraft::default();
    let Some((first, rest)) = lines.split_first() else {
        return draft;
    };
    if first.starts_with("#!") {
        dpatch(&mut draft, rest);
    } else if *first == MERCURIAL_LINE {
        mercurial(&mut draft, rest);
    } else if let Some(id) = shown_commit(first) {
        git_show(&mut draft, id, rest);
    } else if first.starts_with("From ") && rest.first().is_some_and(|it| field(it).is_some()) {
        draft.add_fields_then_prose(rest, Medium::Mail);
    } else if lines.iter().all(|line| is_comment(line)) {
        let lines: Vec<_> = lines.iter().map(|line| uncommented(line)).collect();
        draft.add_fields_then_prose(&lines, Medium::File);
    } else {
        draft.add_fields_then_prose(lines, Medium::File);
    }
    draft
}

fn is_comment(line: &str) -> bool {
    line.is_empty() || line.starts_with('#') || line == "---"
}

fn uncommented(line: &str) -> &str {
    let line = line.trim_start_matches('#');
    let line = line.strip_prefix(' ').unwrap_or(line);
    line.strip_prefix("DP:").map_or(line, str::trim_start)
}

fn dpatch(draft: &mut HeaderDraft, lines: &[&str]) {
    let mut prose = Vec::new();
    for line in lines.iter().filter(|line| line.starts_with('#')) {
        let text = uncommented(line);
        let is_template = text.starts_with("All lines beginning with") || text == "No description.";
        if draft.author.is_none()
            && let Some((file_name, author)) = text.split_once(" by ")
            && !file_name.contains(' ')
        {
            draft.author = person(author);
        } else if !is_template {
            prose.push(text);
        }
    }
    if let Some(script_end) = lines.iter().position(|line| *line == "@DPATCH@") {
        prose.extend(&lines[script_end + 1..]);
    }
    draft.add_fields_then_prose(&prose, Medium::File);
}

fn mercurial(draft: &mut HeaderDraft, lines: &[&str]) {
    let count = lines
        .iter()
        .take_while(|line| line.starts_with("# "))
        .count();
    let (fields, rest) = lines.split_at(count);
    for line in fields {
        let Some((name, value)) = line["# ".len()..].split_once(' ') else {
            continue;
        };
        let value = value.trim();
        match name {
            "" => {}
            "User" => draft.author = person(value),
            "Date" => draft.date = mercurial_date(value),
            "Node" => draft.add_trailer("Hg-node", value.trim_start_matches("ID ")),
            _ => draft.add_trailer(&format!("Hg-{}", name.to_lowercase()), value),
        }
    }
    draft.add_fields_then_prose(rest, Medium::File);
}

/// Reads seconds since 1970, and seconds west of UTC.
fn mercurial_date(value: &str) -> Option<Moment> {
    let (seconds, west) = value.split_once(' ')?;
    let west: i32 = west.parse().ok()?;
    if west.unsigned_abs() >= 86_400 {
        return None;
    }
    Some((seconds.parse().ok()?, -west / 60))
}

fn shown_commit(line: &str) -> Option<&str> {
    let id = line.strip_prefix("commit ")?.split(' ').next()?;
    (id.len() >= 7 && id.bytes().all(|byte| byte.is_ascii_hexdigit())).then_some(id)
}

fn git_show(draft: &mut HeaderDraft, id: &str, lines: &[&str]) {
    let indented = draft.add_fields(lines);
    draft.add_trailer("Git-commit", id);
    let message: Vec<_> = indented
        .iter()
        .map(|line| line.strip_prefix("    ").unwrap_or(line))
        .collect();
    draft.add_prose(&message, Medium::File);
}
