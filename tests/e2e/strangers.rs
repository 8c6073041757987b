//! Recipefiles, patches and archives that someone else wrote.

use crate::support::*;

const ONE_PATCH: &str = r#"topic "t" { patch "p/x"; }
    recipe "next" { base "main"; apply "t"; }"#;

#[test]
fn plan_executes_nothing_that_the_file_chose() {
    let repo = Repo::with(
        "git config protocol.ext.allow always
        echo '--upload-pack=touch ../ran' >../rev",
        "",
    );
    for nodes in [
        r#"remote "r" url="ext::sh -c touch% ../ran"; base "b" remote="r""#,
        r#"remote "r" url="--upload-pack=touch ../ran"; base "b" remote="r""#,
        r#"remote "r" url="helper://x"; base "b" remote="r""#,
        r#"remote "r" url="."
        base "b" remote="r" ref="--upload-pack=touch ../ran""#,
        r#"remote "r" url="."; base "b" remote="r" ref-file="../rev""#,
        r#"base "b" remote="ext::sh -c touch% ../ran""#,
        r#"base "b" ref-command="touch ../ran""#,
        r#"base "b" ref="main"; repo "x" url="ext::sh -c touch% ../ran""#,
    ] {
        repo.write(
            "Recipefile",
            format!(r#"{nodes}; recipe "next" {{ base "b"; }}"#),
        );
        assert!(
            matches!(repo.recipe("plan").code, 1 | 2) && !repo.has("../ran"),
            "{nodes}"
        );
    }
    repo.write(
        "Recipefile",
        r#"topic "t" { run "touch ~/ran"; }
        recipe "next" { base "main"; check "touch ~/ran"; apply "t"; }"#,
    );
    repo.sh("recipe plan
        recipe status
        recipe prune
        recipe dedup
        recipe lint
        test ! -e ~/ran");
}

#[test]
fn credentials_reach_no_log_stamp_or_lock() {
    let repo = Repo::with("git clone -q --bare . ../up.git", "");
    let url = crate::ci::serve(&repo).replace("://", "://user:hunter2@");
    let recipefile = |url: &str, extra| {
        format!(
            r#"remote "r" url="{url}/up.git" {extra}
            base "b" remote="r" ref="main"
            recipe "next" push="r" {{ base "b"; }}"#
        )
    };
    repo.write("Recipefile", recipefile(&url, ""));
    repo.try_sh(
        "recipe lock
        recipe build -v --push
        recipe list
        fails grep -r hunter2 .git .recipe Recipefile.lock",
    )
    .ok()
    .never_says("hunter2");
    for (text, code) in [
        (recipefile(&url, "typo=1"), 2),
        (recipefile("http://user:hunter2@127.0.0.1:1", ""), 1),
    ] {
        repo.write("Recipefile", text);
        repo.recipe("update --json")
            .exits(code)
            .never_says("hunter2");
    }
}

#[test]
fn names_and_subjects_stay_text_everywhere() {
    let repo = Repo::with(
        "mkpatch p/x 'line a 5 x'
        on main 'line a 5 moved'
        mkpatch p/y 'line b 5 y'",
        r#"
        topic "<script>|\"*x*\"" { patch "p/y"; }
        topic "bad" optional=#true { patch "p/x"; }
        recipe "next" { base "main"; apply "<script>|\"*x*\"" "bad"; }"#,
    );
    repo.write(
        "p/y",
        format!(
            "Subject: \x1b]0;x\x07 ##[error]\n\nFileName: ../../escape\n;; %(reboot)\n{}",
            repo.read("p/y")
        ),
    );
    repo.try_sh(
        "recipe build -vv
        recipe log next --stat
        recipe diff next",
    )
    .ok()
    .never_says("\x1b")
    .never_says("\x07");
    repo.try_sh("GITHUB_ACTIONS=true recipe log next")
        .ok()
        .never_says("##[");
    repo.recipe("status --format html")
        .ok()
        .says("&lt;script&gt;")
        .never_says("<script>|");
    repo.recipe("status --format markdown")
        .ok()
        .says(r#"&lt;script&gt;\|"\*x\*""#);
    repo.recipe("graph --format dot")
        .ok()
        .says(r#"label="<script>|\"*x*\"""#);
    repo.recipe("graph --format mermaid")
        .ok()
        .never_says("<script");
    repo.sh("recipe export next --to out/deep --format rpm");
    assert_eq!(
        repo.read("out/deep/_next.spec.Patch.include"),
        "# %%(reboot)\nPatch001: escape.patch\n\n"
    );
    repo.write(
        "Recipefile",
        r#"recipe "../../escape" branch="x" { base "main"; }"#,
    );
    repo.recipe("build").exits(2).says("not a valid name");
}

#[test]
fn a_patch_cannot_leave_the_tree_enter_dot_git_or_go_through_a_link() {
    let repo = Repo::with("on main 'ln -s .. up'", ONE_PATCH);
    let creating = |path: &str| format!("--- /dev/null\n+++ b/{path}\n@@ -0,0 +1 @@\n+x\n");
    let link = "diff --git a/l b/l\n\
        new file mode 120000\n\
        --- /dev/null\n\
        +++ b/l\n\
        @@ -0,0 +1 @@\n\
        +..\n\
        \\ No newline at end of file\n";
    let rename = "diff --git a/a b/b\nrename from a\nrename to .git/hooks/x\n";
    let paths = [
        "../x",
        "d/../../x",
        ".git/config",
        "d/.GIT/x",
        ".git. /x",
        "git~1/x",
        ".g\u{200c}it/x",
        ".git::$INDEX_ALLOCATION/x",
        "d\\.git/x",
        "up/x",
        "a/x",
    ];
    for patch in paths.map(creating).into_iter().chain([
        link.to_owned() + &creating("l/x"),
        creating("l/x") + link,
        rename.to_owned(),
    ]) {
        repo.write("p/x", patch);
        repo.recipe("build").exits(1).says("refusing to patch");
    }
    assert_eq!(repo.id("next"), "");
}

#[test]
fn neither_can_an_archive() {
    let repo = Repo::with(
        "mkdir -p ../w; ln -s .. ../w/link; echo x >../w/file",
        r#"base "b" archive="../w.tar"; recipe "next" { base "b"; }"#,
    );
    for name in ["../x", "/x", "w/.Git/config", "w/link/x"] {
        repo.try_sh(&format!(
            "tar -C .. -Pcf ../w.tar --transform 's|w/file|{name}|' w; recipe build"
        ))
        .exits(1)
        .says("refusing to import");
    }
}

#[test]
fn input_past_a_limit_is_refused_within_bounded_memory() {
    let repo = Repo::new();
    let refuses = |message: &str| {
        drop(
            repo.try_sh("ulimit -v 1500000; recipe plan -j1")
                .exits(2)
                .says(message),
        )
    };
    let bases = |count| (0..count).map(|n| format!("b{n} ")).collect::<String>();
    let doubling: String = (0..3000)
        .map(|n| format!("recipe r{} extends=r{n} {{ merge t{n}; }}\n", n + 1))
        .collect();
    for (text, message) in [
        ("{".repeat(100_000), "syntax error"),
        ("a {\n".repeat(100_000), "limit of 16"),
        (
            "a \"\n".to_owned() + &"a \"}\" {\n".repeat(100_000),
            "Recipefile:",
        ),
        ("/-".repeat(100_000), "syntax error"),
        ("a ".to_owned() + &"= ".repeat(100_000), "syntax error"),
        ("/*".repeat(100_000), "never ends"),
        ("a =\n".repeat(100_000), "syntax error"),
        (" ".repeat(5 << 20), "limit of 4 MiB"),
        (
            format!("recipe \"r{{base}}\" {{ base {}; }}", bases(10_001)),
            "10000 recipes",
        ),
        (
            format!("recipe r0 {{ base main; }}\n{doubling}"),
            "2000000 steps",
        ),
    ] {
        repo.write("Recipefile", text);
        refuses(message);
    }
    repo.write(
        "Recipefile",
        format!("/* {} */ {ONE_PATCH}", "long ".repeat(100_000)),
    );
    for (script, message) in [
        ("truncate -s 10G p/x", "limit of 128 MiB"),
        ("head -c 150M /dev/zero | gzip -1 >p/x", "limit of 128 MiB"),
        (
            "printf 'diff --git a/x b/x\\nGIT binary patch\\nliteral 99999999999\\n' >p/x",
            "limited to 128 MiB",
        ),
        ("ln -sf /dev/zero p/x", "not a regular file"),
    ] {
        repo.sh(&format!("mkdir -p p; {script}"));
        refuses(message);
    }
    repo.write(
        "Recipefile",
        r#"base "b" archive="../big.tar"; recipe "next" { base "b"; }"#,
    );
    repo.sh("truncate -s 5G ../big; tar -C .. -Scf ../big.tar big");
    refuses("expands past the limit");
}
