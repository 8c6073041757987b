//! Repositories to measure on, made from a seed.

use std::io::Write as _;
use std::path::Path;
use std::process::{Command, Stdio};

use fastrand::Rng;
use tempfile::TempDir;

const FILES: usize = 2000;
const LINES: usize = 600;

pub fn shell(folder: &Path, script: &str) -> Command {
    let mut command = Command::new("sh");
    command
        .args(["-ec", script])
        .current_dir(folder)
        .env("RECIPE", env!("CARGO_BIN_EXE_recipe"));
    command
        .env("GIT_CONFIG_GLOBAL", "/dev/null")
        .env("GIT_CONFIG_NOSYSTEM", "1");
    for variable in [
        "AUTHOR_NAME",
        "COMMITTER_NAME",
        "AUTHOR_EMAIL",
        "COMMITTER_EMAIL",
    ] {
        command.env(format!("GIT_{variable}"), "bench");
    }
    command
}

pub fn sh(folder: &Path, script: &str) -> String {
    let output = shell(folder, script).output().expect("sh runs");
    assert!(
        output.status.success(),
        "{script}: {}",
        String::from_utf8_lossy(&output.stderr)
    );
    String::from_utf8_lossy(&output.stdout).trim().to_owned()
}

/// A history under construction, as input for `git fast-import`.
pub struct History {
    random: Rng,
    files: Vec<Vec<String>>,
    stream: String,
    clock: usize,
}

impl History {
    /// `upstream` has 2,000 files of 600 lines in 40 folders.
    pub fn new() -> Self {
        let mut random = Rng::with_seed(1);
        let mut line = |_| {
            format!(
                "\tvalue_{} = call_{}(state, {});\n",
                random.u16(..),
                random.u8(..),
                random.u16(..)
            )
        };
        let files = (0..FILES)
            .map(|_| (0..LINES).map(&mut line).collect())
            .collect();
        let mut history = Self {
            random,
            files,
            stream: String::new(),
            clock: 1_700_000_000,
        };
        history.commit("upstream", None, &(0..FILES).collect::<Vec<_>>());
        history
    }

    fn commit(&mut self, branch: &str, from: Option<&str>, files: &[usize]) {
        self.clock += 1;
        let clock = self.clock;
        self.stream += &format!("commit refs/heads/{branch}\n");
        self.stream += &format!("committer A <a@example.org> {clock} +0000\n");
        self.stream += &format!("data <<END\nChange {clock}\nEND\n");
        if let Some(from) = from {
            self.stream += &format!("from refs/heads/{from}\n");
        }
        for &file in files {
            let text = self.files[file].concat();
            self.stream += &format!("M 100644 inline d{}/f{file}.c\n", file % 40);
            self.stream += &format!("data {}\n{text}", text.len());
        }
    }

    /// Adds commits that each edit three files, all from one of 400.
    pub fn edits(&mut self, branch: &str, from: &str, commits: usize) {
        let before = self.files.clone();
        for number in 0..commits {
            let files = [(); 3].map(|()| self.random.usize(..400));
            for file in files {
                let text = format!("\tchanged({});\n", self.random.u32(..));
                let line = self.random.usize(20..LINES);
                self.files[file][line] = text;
            }
            self.commit(branch, (number == 0).then_some(from), &files);
        }
        self.files = before;
    }

    /// Adds a branch from `upstream` that changes `line` of `files`.
    pub fn marked(&mut self, branch: &str, files: &[usize], line: usize) {
        let mut before = Vec::new();
        for &file in files {
            let mark = format!("/* {branch} */\n");
            before.push(std::mem::replace(&mut self.files[file][line], mark));
        }
        self.commit(branch, Some("upstream"), files);
        for (&file, text) in files.iter().zip(before) {
            self.files[file][line] = text;
        }
    }

    pub fn into_repository(self, recipefile: &str, then: &str) -> TempDir {
        import(&self.stream, recipefile, then)
    }
}

/// A repository with the history of a stream for `git fast-import`, in which `then` has run.
pub fn import(stream: &str, recipefile: &str, then: &str) -> TempDir {
    let folder = tempfile::tempdir().expect("a temporary folder");
    let import =
        "git init -q -b none; git config gc.auto 0; git fast-import --quiet; git repack -adfq";
    let mut child = shell(folder.path(), import)
        .stdin(Stdio::piped())
        .spawn()
        .expect("git runs");
    let mut stdin = child.stdin.take().expect("a pipe");
    stdin.write_all(stream.as_bytes()).expect("git reads");
    drop(stdin);
    assert!(child.wait().expect("git ends").success());
    std::fs::write(folder.path().join("Recipefile"), recipefile).expect("a Recipefile");
    sh(folder.path(), then);
    folder
}

const EXPORT_STACK: &str = "
    git format-patch -q -o patches upstream..stack
    (cd patches; ls >../series; mv ../series .)";

pub fn patches(count: usize) -> TempDir {
    let mut history = History::new();
    history.edits("stack", "upstream", count);
    let export = format!(
        "{EXPORT_STACK}
        git branch -qD stack
        git reflog expire --expire=now --all
        git gc -q --prune=now"
    );
    history.into_repository(
        r#"topic "t" { series "patches/series"; }; recipe "out" { base "upstream"; apply "t"; }"#,
        &export,
    )
}

/// Each topic shares its file with two others.
pub fn topics(count: usize) -> TempDir {
    let mut history = History::new();
    for number in 0..count {
        let shared_file = number / 3;
        let own_file = 1000 + number;
        let line = 100 + number % 3 * 100;
        history.marked(&format!("t{number}"), &[shared_file, own_file], line);
    }
    let names: String = (0..count).map(|number| format!(" t{number}")).collect();
    history.into_repository(
        &format!("recipe out {{ base upstream; merge{names}; }}"),
        "",
    )
}

/// A branch of `commits`, replayed on `count` bases that have each changed `touched` of its files.
pub fn releases(count: usize, commits: usize, touched: usize) -> TempDir {
    let mut history = History::new();
    history.edits("stack", "upstream", commits);
    let files: Vec<_> = (0..touched).collect();
    for number in 0..count {
        history.marked(&format!("r{number}"), &files, 0);
    }
    let names: String = (0..count).map(|number| format!(" r{number}")).collect();
    let topic = "topic t { branch stack from=upstream; }";
    let recipe = format!("recipe \"out/{{base}}\" {{ base{names}; apply t; }}");
    history.into_repository(&format!("{topic}; {recipe}"), "")
}

/// Patch files for `upstream`, and a release `newer` that has changed all of their files. After the
/// `clean` ones comes a patch that conflicts for each of the files in `disputed`.
pub fn upgradable(clean: usize, disputed: &[usize]) -> TempDir {
    let mut history = History::new();
    history.edits("stack", "upstream", clean);
    for &file in disputed {
        history.files[file][0] = "/* stack */\n".to_owned();
        history.commit("stack", None, &[file]);
    }
    let last = disputed.iter().copied().fold(399, usize::max);
    history.marked("newer", &(0..=last).collect::<Vec<_>>(), 0);
    history.into_repository(
        "base b ref=upstream; topic t { series \"patches/series\"; }; recipe out { base b; apply t; }",
        EXPORT_STACK,
    )
}

/// Each topic conflicts with the base `newer`, and has a resolution that takes the topic's line.
pub fn resolved(count: usize) -> TempDir {
    let mut history = History::new();
    history.marked("newer", &(0..count).collect::<Vec<_>>(), 100);
    for number in 0..count {
        history.marked(&format!("t{number}"), &[number, 1000 + number], 100);
    }
    let names: String = (0..count).map(|number| format!(" t{number}")).collect();
    let resolve_all = "
        $RECIPE resolve
        for conflict in $(git diff --name-only upstream newer); do
            cd .recipe/open/tree
            git checkout -q --theirs $(git diff --name-only --diff-filter=U)
            cd -
            $RECIPE continue -q || [ $? = 1 ]
        done
        git branch -qD out
        git for-each-ref --format='delete %(refname)' refs/recipe | git update-ref --stdin
        rm -rf .recipe .git/recipe
        git gc -q --prune=now";
    history.into_repository(
        &format!("recipe out {{ base newer; merge{names}; }}"),
        resolve_all,
    )
}

/// In Buildroot's layout, each with an archive of 20 files and 3 patches.
pub fn packages(count: usize) -> TempDir {
    let folder = tempfile::tempdir().expect("a temporary folder");
    let script = format!(
        r#"git init -q; mkdir dl; echo 'packages "package/*"' >Recipefile
        for n in $(seq {count}); do
            mkdir -p p$n-1 package/p$n
            seq -f "$n %g" 4000 | split -l 200 -d - p$n-1/f
            tar czf dl/p$n-1.tar.gz p$n-1
            printf 'P%s_VERSION = 1\nP%s_SITE = https://example.org\n' $n $n >package/p$n/p$n.mk
            echo "sha256  $(cd dl; sha256sum p$n-1.tar.gz)" >package/p$n/p$n.hash
            for f in f01 f02 f03; do
                sed '50s/$/ fixed/' p$n-1/$f | diff -u --label a/$f --label b/$f p$n-1/$f - >package/p$n/$f.patch || :
            done
            rm -r p$n-1
        done"#
    );
    sh(folder.path(), &script);
    folder
}

/// A tarball of text that compresses badly, in files of 100 kB.
pub fn archive(megabytes: usize) -> TempDir {
    let folder = tempfile::tempdir().expect("a temporary folder");
    let script = format!(
        r#"git init -q; mkdir src
        base64 /dev/urandom | head -c {megabytes}000000 | split -a 4 -b 100000 - src/f
        tar cf src.tar src; rm -r src
        echo 'base b archive="src.tar"; recipe out {{ base b; }}' >Recipefile"#
    );
    sh(folder.path(), &script);
    folder
}

/// An empty repository that has the objects of the clone which `variable` names.
pub fn borrowing(variable: &str) -> Option<TempDir> {
    if std::env::var_os(variable).is_none() {
        println!("skipped, since ${variable} names no clone");
        return None;
    }
    let folder = tempfile::tempdir().expect("a temporary folder");
    let script = format!(
        r#"git init -q
        git -C "${variable}" rev-parse --path-format=absolute --git-path objects >.git/objects/info/alternates"#
    );
    sh(folder.path(), &script);
    Some(folder)
}
