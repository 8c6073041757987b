//! Runs the examples, and the Recipefiles and command lines of the documentation.

use crate::support::*;

fn pages() -> Vec<(String, String)> {
    let folder = Repo::empty().at(PROJECT);
    folder
        .sh("ls README.md docs/*.md examples/README.md examples/*/README.md")
        .lines()
        .map(|name| (name.to_owned(), folder.read(name)))
        .collect()
}

/// The language and the text of each fenced block.
fn blocks(page: &str) -> Vec<(&str, &str)> {
    page.split("```")
        .skip(1)
        .step_by(2)
        .map(|block| block.split_once('\n').unwrap())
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

/// A page with `console` blocks is one transcript. Each `$` line is run, and the lines under it
/// have to appear in its output; `…` stands for any text. A `kdl` block on such a page becomes
/// the Recipefile.
#[test]
fn the_transcripts_in_the_manual_go_as_shown() {
    let transcripts: Vec<_> = pages()
        .into_iter()
        .filter(|(_, page)| page.contains("```console"))
        .collect();
    assert!(transcripts.len() >= 2);
    for (name, page) in transcripts {
        let (mut script, mut expected) = (String::from("set +e; exec 2>&1; cd ..\n"), Vec::new());
        for (language, text) in blocks(&page) {
            if language == "kdl" {
                script += &format!("cat >Recipefile <<'END'\n{text}END\n");
            }
            for line in text.lines().filter(|_| language == "console") {
                match line.strip_prefix("$ ") {
                    Some(command) => {
                        script += &format!("echo '<next>'; {command}\necho \"<exit $?>\"\n");
                        expected.push((command, Vec::new()));
                    }
                    None => expected.last_mut().unwrap().1.push(line),
                }
            }
        }
        let output = Repo::empty().sh(&script);
        assert_eq!(output.matches("<next>").count(), expected.len());
        for (mut shown, (command, lines)) in output.split("<next>").skip(1).zip(expected) {
            assert!(
                shown.contains("<exit 0>") || !lines.is_empty(),
                "{name}: $ {command}{shown}"
            );
            for piece in lines.iter().flat_map(|line| line.split('…')) {
                shown = shown
                    .split_once(piece)
                    .unwrap_or_else(|| panic!("{name}: $ {command}\nexpected {piece:?} in {shown}"))
                    .1;
            }
        }
    }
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
    let pattern = regex::Regex::new(
        r"(?m)(?:^ *(?:- |run: |\$ )*|`|&& )recipe ((?:[a-z-]+)(?: +[^ `\n|&>#]+)*)",
    )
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
    let (repo, page) = (Repo::empty(), include_str!("../../docs/commands.md"));
    let help = repo.sh(r#"commands() {
            recipe --help | sed -n '/^Commands:/,/^  help/s/^  \([a-z]*\) .*/\1/p' | grep -v help
        }
        for name in $(commands); do
            echo "\`$name"
            recipe $name -h | grep -o '^ *\(-., \)\?--[a-z-]*' | grep -o -- '--.*'
        done"#);
    help.lines()
        .filter(|word| *word != "--help")
        .for_each(|word| assert!(page.contains(word), "docs/commands.md lacks {word}"));
}
