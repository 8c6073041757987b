//! Which URLs a Recipefile may name.

const SCHEMES: [&str; 9] = [
    "https", "http", "ssh", "git", "file", "ftp", "ftps", "git+ssh", "ssh+git",
];

/// Whether the name of an archive or patch is a URL, and not a path.
pub fn is_download(name: &str) -> bool {
    name.starts_with("https://") || name.starts_with("http://")
}

/// Whether git would run a program of the file's choosing for this URL, or take it for an option.
pub fn is_unsafe_url(url: &str) -> bool {
    let rest = url.trim_start_matches(|c: char| c.is_ascii_alphanumeric() || "+.-".contains(c));
    let scheme = &url[..url.len() - rest.len()];
    // For `NAME::…`, and for a scheme that it does not know, git runs `git-remote-NAME`.
    let names_program =
        rest.starts_with("::") || (rest.starts_with("://") && !SCHEMES.contains(&scheme));
    names_program || url.starts_with('-') || url.contains(char::is_control)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_url_may_not_choose_a_program_or_an_option() {
        let cases = [
            ("https", "https://example.org/a.git", false),
            ("as scp writes it", "git@example.org:a.git", false),
            ("a path", "../a::b", false),
            ("a transport", "ext::command", true),
            ("an unknown scheme", "other://example.org", true),
            ("an option", "--upload-pack=x", true),
            ("a second line", "https://example.org\nx", true),
        ];
        for (name, url, expected) in cases {
            assert_eq!(is_unsafe_url(url), expected, "{name}");
        }
    }
}
