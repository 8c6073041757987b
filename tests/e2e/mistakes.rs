//! Errors in the Recipefile and on the command line.

use crate::support::*;

#[test]
fn an_error_says_where_what_and_what_to_do() {
    let repo = Repo::with(
        "",
        "topic \"locking\"\n\
        topic \"fast-io\" { branch \"main\"; needs \"lockng\"; }\n\
        recipe \"next\" { base \"main\"; merge \"fast-io\"; }\n",
    );
    let expected = "\
error: `lockng` is not declared, and is not a branch, tag or commit
   ╭─[Recipefile:2:40]
 2 │ topic \"fast-io\" { branch \"main\"; needs \"lockng\"; }
   ·                                        ────────
   ╰────
  help: did you mean `locking`?
";
    assert_eq!(repo.recipe("build").exits(2).err, expected);
}

#[test]
fn all_mistakes_are_reported_in_one_go() {
    let repo = Repo::with(
        "git branch feature",
        r#"recipie "x"
        base "b" reff="main"
        topic "b"
        topic "p" { needs "q"; }
        topic "q" { needs "p"; on "bb" { skip; }; }
        recipe "bad..name" { base "main"; }
        recipe "a" { base "main"; merge "featrue"; }
        recipe "a/b" { base "main"; }
        recipe "c" branch="d" { base "main"; }
        recipe "d" { base "main"; }"#,
    );
    let mut ran = repo.recipe("plan").exits(2);
    let expected = [
        "did you mean `recipe`",
        "did you mean `ref`",
        "duplicate name `b`",
        "p -> q -> p",
        "`bb`, which is no base",
        "not a valid name",
        "did you mean `feature`",
        "`a` and `a/b`",
        "both write the branch `d`",
    ];
    for text in expected
        .into_iter()
        .map(str::to_owned)
        .chain([1, 2, 3, 4, 5, 6, 7, 8, 10].map(|line| format!("Recipefile:{line}:")))
    {
        ran = ran.says(&text);
    }
    assert_eq!(
        (
            ran.err.matches("error:").count(),
            ran.err.matches("help:").count()
        ),
        (9, 9),
        "{ran}"
    );
}

/// A Recipefile, and what its error says.
const MISTAKES: &[(&str, &str)] = &[
    (
        r#"recipe "a" { base "b"; }; recipe "b" { base "a"; }"#,
        "a -> b -> a",
    ),
    (
        r#"recipe "a" extends="b"; recipe "b" extends="a""#,
        "a -> b -> a",
    ),
    (r#"recipe "main" { base "main"; }"#, "refs/heads/main"),
    (r#"recipe "a" { merge "main"; }"#, "has no base"),
    (r#"recipe "a" { base "main" "HEAD"; }"#, "{base}"),
    (
        r#"recipe "a" { base "main"; merge "main" "main"; }"#,
        "duplicate step",
    ),
    (
        r#"recipe "a" history="apend" { base "main"; }"#,
        "did you mean `append`",
    ),
    (
        r#"recipe "a" { base "main"; }
            recipe "b" extends="a" { without "x"; }"#,
        "inherits no step `x`",
    ),
    (
        r#"topic "t" { needs "u"; }
            recipe "a" { base "main"; merge "u" "t"; }
            recipe "b" extends="a" { without "u"; }"#,
        "`t` needs it",
    ),
    (
        r#"topic "t"; recipe "a" { base "t"; }"#,
        "is a topic, not a base",
    ),
    (
        r#"base "b" ref="x" archive="y""#,
        "both `ref=` and `archive=`",
    ),
    (
        r#"base "b" remote="nowhere"; recipe "a" { base "b"; }"#,
        "no remote `nowhere`",
    ),
    (
        r#"base "b" ref="v9.*"; recipe "a" { base "b"; }"#,
        "no tag matches",
    ),
    (r#"topic "t" { patch "x" strip="one"; }"#, "whole number"),
    (
        r#"topic "t" { patch "missing.patch"; }
            recipe "a" { base "main"; apply "t"; }"#,
        "no file missing.patch",
    ),
    ("topic t optional=#true\ntrue", "cannot be names"),
    ("topic (null)\"é\"", "cannot be names"),
    (r#"committer "nobody""#, "a name and an address"),
    ("base 2.4.1", "put it in quotes: \"2.4.1\""),
    ("recipe \"a\" {\n base \"main\"", "syntax error"),
];

#[test]
fn each_kind_of_mistake_has_its_own_message() {
    let repo = Repo::new();
    for (text, message) in MISTAKES {
        repo.write("Recipefile", text);
        repo.recipe("build")
            .exits(2)
            .says(message)
            .says("Recipefile:")
            .says("help:");
    }
    repo.write("Recipefile", b"\n// caf\xe9\n");
    repo.recipe("build")
        .exits(2)
        .says("Recipefile:2:")
        .says("UTF-8");
}

#[test]
fn usage_errors_exit_2_and_help_needs_no_repository() {
    let repo = Repo::with(TWO_TOPICS, MERGE_BOTH);
    repo.recipe("build nxet")
        .exits(2)
        .says("did you mean `next`");
    repo.recipe("build --shard 3/2").exits(2);
    repo.recipe("plan --pin mian=one")
        .exits(2)
        .says("did you mean `main`");
    let outside = repo.at("..");
    outside.recipe("--help").ok().says("Exit codes");
    outside.recipe("build").exits(2).says("recipe init");
    outside
        .try_sh("cp repo/Recipefile .; recipe build")
        .exits(2)
        .says("git init");
}
