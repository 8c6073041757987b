//! Runs the examples, and the Recipefiles and command lines of the documentation.

use std::path::Path;

use regex::Regex;

use crate::support::*;

/// The path and the text of every Markdown file.
fn pages() -> Vec<(String, String)> {
    let folder = Repo::empty().at(PROJECT);
    folder
        .sh("ls *.md examples/README.md examples/*/README.md; find docs -name '*.md' | sort")
        .lines()
        .map(|name| (name.to_owned(), folder.read(name)))
        .collect()
}

/// A fenced block, or a comment that opens with `<!-- setup`, which readers do not see.
const BLOCK: &str = r"(?ms)^```(\w*)\n(.*?)^```$|^<!-- (setup)\n(.*?)^-->$";

/// The language and the text of each block. A set-up comment has the language `setup`.
fn blocks(page: &str) -> Vec<(&str, &str)> {
    let pattern = Regex::new(BLOCK).unwrap();
    pattern
        .captures_iter(page)
        .map(|found| {
            let (_, [language, text]) = found.extract();
            (language, text)
        })
        .collect()
}

#[test]
fn the_demo_and_every_example_run() {
    let repo = Repo::empty();
    repo.try_sh("RECIPE=recipe sh $PROJECT/examples/demo.sh")
        .ok()
        .says("stale")
        .says("built")
        .says("nothing to do")
        .says("1 refreshed");
    let examples = repo.sh("cd $PROJECT/examples; ls */setup.sh | cut -d/ -f1");
    assert!(examples.lines().count() >= 9);
    for name in examples.lines() {
        let readme = repo.read(&format!("{PROJECT}/examples/{name}/README.md"));
        let commands: String = blocks(&readme)
            .into_iter()
            .filter(|(language, _)| *language == "sh")
            .map(|(_, text)| text)
            .collect();
        repo.try_sh(&format!(
            "cp -r $PROJECT/examples .
            cd examples/{name}
            {commands}
            recipe plan --exit-code
            recipe fmt --check"
        ))
        .ok()
        .says("built");
    }
}

/// A command of a transcript, and the lines that the page shows under it.
struct Step<'a> {
    command: &'a str,
    shown: Vec<&'a str>,
}

impl Step<'_> {
    #[track_caller]
    fn assert_matches(&self, page: &str, output: &str) {
        let command = self.command;
        assert!(
            output.contains("<exit 0>") || !self.shown.is_empty(),
            "{page}: $ {command}{output}"
        );
        let mut rest = output;
        for piece in self.shown.iter().flat_map(|line| line.split('…')) {
            let Some((_, after)) = rest.split_once(piece) else {
                panic!("{page}: $ {command}\nexpected {piece:?} in {output}");
            };
            rest = after;
        }
    }
}

/// Starts a transcript. `widget` makes and enters the repository that most pages use, in which
/// `io.c` has the lines 1 to 30.
const PRELUDE: &str = "set +e; exec 2>&1; cd ..
    widget() {
        git init -q -b main widget && cd widget && seq 30 >io.c && commit Start
    }
";

/// The script that plays a page, and the steps that it takes.
fn transcript(page: &str) -> (String, Vec<Step<'_>>) {
    let mut script = String::from(PRELUDE);
    let mut steps: Vec<Step> = Vec::new();
    for (language, text) in blocks(page) {
        if language == "kdl" {
            script += &format!("cat >Recipefile <<'END'\n{text}END\n");
        }
        for line in text.lines() {
            let command = match (language, line.strip_prefix("$ ")) {
                ("setup", _) => line,
                ("console", Some(command)) => command,
                ("console", None) => {
                    steps.last_mut().unwrap().shown.push(line);
                    continue;
                }
                _ => continue,
            };
            script += &format!("echo '<next>'; {command}\necho \"<exit $?>\"\n");
            let shown = Vec::new();
            steps.push(Step { command, shown });
        }
    }
    (script, steps)
}

/// A page with `console` blocks is one transcript. Each `$` line is run, and the lines under it
/// have to appear in its output; `…` stands for any text. A `kdl` block on such a page becomes
/// the Recipefile, and each line of a set-up comment is a command that has to succeed.
#[test]
fn the_transcripts_in_the_manual_go_as_shown() {
    let mut played = 0;
    for (name, page) in pages() {
        let (script, steps) = transcript(&page);
        let commands = page.lines().filter(|line| line.starts_with("$ ")).count();
        assert!(steps.len() >= commands, "{name}: a `$` line is not run");
        if steps.is_empty() {
            continue;
        }
        let output = Repo::empty().sh(&script);
        assert_eq!(output.matches("<next>").count(), steps.len(), "{name}");
        for (step, output) in steps.iter().zip(output.split("<next>").skip(1)) {
            step.assert_matches(&name, output);
        }
        played += 1;
    }
    assert!(played >= 10);
}

#[test]
fn every_recipefile_and_command_line_in_the_manual_is_valid() {
    let repo = Repo::empty().at("..");
    let mut texts = pages();
    texts.extend(["github.yml", "gitlab-ci.yml"].map(|name| {
        (
            name.to_owned(),
            repo.read(&format!("{PROJECT}/examples/ci/{name}")),
        )
    }));
    let pattern =
        Regex::new(r"(?m)(?:^ *(?:- |run: |\$ )*|`|&& )recipe ((?:[a-z-]+)(?: +[^ `\n|&>#]+)*)")
            .unwrap();
    let mut lines = std::collections::BTreeSet::new();
    for (name, page) in &texts {
        for (_, text) in blocks(page)
            .into_iter()
            .filter(|(language, _)| *language == "kdl")
        {
            repo.write("Recipefile", text);
            assert!(
                repo.recipe("list").code == 0,
                "{name}: {}",
                repo.recipe("list")
            );
        }
        lines.extend(
            pattern
                .captures_iter(page)
                .map(|found| found[1].to_owned())
                .filter(|line| !line.starts_with("resolution")),
        );
    }
    assert!(lines.len() > 30);
    for line in lines {
        let mut words = line.split(' ');
        let help = repo.sh(&format!("recipe {} --help", words.next().unwrap()));
        words
            .filter(|word| word.starts_with("--"))
            .for_each(|flag| assert!(help.contains(flag), "recipe {line}"));
    }
}

#[test]
fn the_manual_has_every_command_and_flag() {
    let (repo, page) = (
        Repo::empty(),
        include_str!("../../docs/reference/commands.md"),
    );
    let help = repo.sh(r#"commands() {
            recipe --help | sed -n '/^Commands:/,/^  help/s/^  \([a-z]*\) .*/\1/p' | grep -v help
        }
        for name in $(commands); do
            echo "\`$name"
            recipe $name -h | grep -o '^ *\(-., \)\?--[a-z-]*' | grep -o -- '--.*'
        done"#);
    help.lines()
        .filter(|word| *word != "--help")
        .for_each(|word| {
            assert!(
                page.contains(word),
                "docs/reference/commands.md lacks {word}"
            )
        });
}

/// A page without its blocks, in which a `#` or a `](` is no markup.
fn prose(page: &str) -> String {
    let pattern = Regex::new(BLOCK).unwrap();
    pattern.replace_all(page, "").into_owned()
}

/// The anchors that GitHub gives to a page's headings.
fn anchors(page: &str) -> Vec<String> {
    let anchor = |heading: &str| {
        let mut anchor = heading.trim_start_matches('#').trim().to_lowercase();
        anchor.retain(|it| it.is_alphanumeric() || " -_".contains(it));
        anchor.replace(' ', "-")
    };
    prose(page)
        .lines()
        .filter(|line| line.starts_with('#'))
        .map(anchor)
        .collect()
}

#[test]
fn every_relative_link_and_anchor_resolves() {
    let link = Regex::new(r"\]\(([^)#]*)(?:#([^)]*))?\)").unwrap();
    let mut broken = Vec::new();
    for (name, page) in pages() {
        let source = Path::new(PROJECT).join(&name);
        for found in link.captures_iter(&prose(&page)) {
            let target = match &found[1] {
                url if url.contains("://") => continue,
                "" => source.clone(),
                path => source.with_file_name(path),
            };
            let resolves = match found.get(2) {
                None => target.exists(),
                Some(anchor) => std::fs::read_to_string(target)
                    .is_ok_and(|text| anchors(&text).iter().any(|it| it == anchor.as_str())),
            };
            if !resolves {
                broken.push(format!("{name}: {}", &found[0]));
            }
        }
    }
    assert!(broken.is_empty(), "{broken:#?}");
}
