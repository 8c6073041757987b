//! Reads single facts out of a patch's name and header.

/// A patch's file name without its folder and extensions.
pub fn stem(file_name: &str) -> &str {
    let path = match file_name.split_once('?') {
        Some((url, _query)) if url.contains("://") => url.trim_end_matches('/'),
        _ => file_name,
    };
    let name = path.rsplit('/').next().unwrap_or(path);
    let name = without_extension(name, &[".gz", ".xz", ".bz2", ".zst"]);
    without_extension(name, &[".patch", ".diff", ".dpatch", ".mbox"])
}

fn without_extension<'a>(name: &'a str, extensions: &[&str]) -> &'a str {
    match extensions.iter().find_map(|it| name.strip_suffix(it)) {
        None | Some("") => name,
        Some(stem) => stem,
    }
}

/// The value of the first `name:` line anywhere in a header or message.
pub fn value_of<'a>(text: &'a str, name: &str) -> Option<&'a str> {
    values_of(text, name).next()
}

pub fn values_of<'a>(text: &'a str, name: &str) -> impl Iterator<Item = &'a str> {
    text.lines()
        .filter_map(|line| field(line.trim_start_matches(['#', ' ', '\t'])))
        .filter(move |(found, _)| found.eq_ignore_ascii_case(name))
        .map(|(_, value)| value)
}

/// The name and the value of a `Name: value` line. A URL is none.
pub(super) fn field(line: &str) -> Option<(&str, &str)> {
    let end = line.find(|c: char| !c.is_ascii_alphanumeric() && c != '-')?;
    let (name, rest) = line.split_at(end);
    let value = rest.strip_prefix(':')?;
    if name.is_empty() || value.starts_with("//") {
        return None;
    }
    Some((name, value.trim()))
}

#[cfg(test)]
mod tests {
    use super::{stem, value_of};

    #[test]
    fn a_stem_has_no_folder_and_no_extensions() {
        let cases = [
            ("p/fix.patch", "fix"),
            ("fix.diff.gz", "fix"),
            ("fix-1.2", "fix-1.2"),
            (".patch", ".patch"),
        ];
        for (name, expected) in cases {
            assert_eq!(stem(name), expected);
        }
    }

    #[test]
    fn a_field_is_found_in_any_case_and_in_a_comment() {
        let cases = [
            ("Origin: upstream\nOrigin: vendor", Some("upstream")),
            ("Fix it\n\n# ORIGIN:  upstream ", Some("upstream")),
            ("The origin: unknown", None),
            ("origin://example.org", None),
        ];
        for (text, expected) in cases {
            assert_eq!(value_of(text, "Origin"), expected, "{text}");
        }
    }
}
