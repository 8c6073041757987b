//! The order of tags.

/// In ascending order, so that a release comes after its candidates and before its fixes.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Part<'a> {
    Prerelease(usize),
    End,
    Word(&'a str),
    /// The count of digits, then the digits, since they may not fit a number.
    Number(usize, &'a str),
}

const PRERELEASES: [&str; 8] = ["dev", "snapshot", "alpha", "beta", "pre", "preview", "cr", "rc"];

fn parts(tag: &str) -> Vec<Part<'_>> {
    let class = |byte: &u8| (byte.is_ascii_digit(), byte.is_ascii_alphabetic());
    let runs =
        tag.as_bytes().chunk_by(|a, b| class(a) == class(b)).filter(|run| run[0].is_ascii_alphanumeric());
    let runs: Vec<_> = runs.filter_map(|run| str::from_utf8(run).ok()).collect();
    let part = |(index, run): (usize, &&'_ str)| -> Option<usize> {
        // `1.0a1` is an alpha, while `1.0.2a` is a fix.
        let short =
            ["a", "b"].iter().position(|it| it == run).filter(|_| index + 1 < runs.len()).map(|it| it + 2);
        PRERELEASES.iter().position(|it| it.eq_ignore_ascii_case(run)).or(short)
    };
    let parts = runs.iter().enumerate().map(|(index, run)| match part((index, run)) {
        _ if run.as_bytes()[0].is_ascii_digit() => {
            Part::Number(run.trim_start_matches('0').len(), run.trim_start_matches('0'))
        }
        Some(rank) => Part::Prerelease(rank),
        None => Part::Word(run),
    });
    parts.chain([Part::End]).collect()
}

pub fn highest<'a>(tags: impl IntoIterator<Item = &'a String>) -> Option<&'a String> {
    tags.into_iter().max_by_key(|tag| (parts(tag), *tag))
}

#[cfg(test)]
mod tests {
    #[test]
    fn tags_sort_as_versions() {
        let order = [
            "v2.4.9",
            "v2.4.10-beta",
            "v2.4.10-rc1",
            "v2.4.10-rc10",
            "v2.4.10",
            "v2.4.10a",
            "v2.4.10.1",
            "v2.5b1",
            "v2.5",
            "v2.10",
        ];
        assert!(order.windows(2).all(|pair| super::parts(pair[0]) < super::parts(pair[1])));
    }
}
