//! Scratch repositories, and ways to run things in them.

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::{Arc, Mutex};

use jsonschema::Validator;
use serde_json::Value;
use tempfile::TempDir;

pub const RECIPE: &str = env!("CARGO_BIN_EXE_recipe");
pub const PROJECT: &str = env!("CARGO_MANIFEST_DIR");

/// A folder in a temporary home, with no git settings but those of the test.
#[derive(Clone)]
pub struct Repo {
    home: PathBuf,
    /// Removes the home when the last `Repo` in it goes.
    _cleanup: Option<Arc<TempDir>>,
    pub path: PathBuf,
}

impl Repo {
    pub fn empty() -> Self {
        let folder = tempfile::tempdir().unwrap();
        let home = folder.path().canonicalize().unwrap();
        let repo = Self {
            path: home.clone(),
            home,
            _cleanup: Some(Arc::new(folder)),
        };
        repo.write(
            ".gitconfig",
            "[init]\n\
            defaultBranch = main\n\
            [gc]\n\
            auto = 0\n\
            [maintenance]\n\
            auto = false\n\
            [protocol \"file\"]\n\
            allow = always\n\
            [advice]\n\
            detachedHead = false\n",
        );
        repo.sh("git init -q repo");
        repo.at("repo")
    }

    /// `main` has the files `a`, `b` and `c`, each with the lines 1 to 30. The files that recipe
    /// reads stay out of the commits.
    pub fn new() -> Self {
        let repo = Self::empty();
        repo.write(
            ".git/info/exclude",
            "/Recipefile*\n/p/\n/resolutions/\n/out/\n",
        );
        repo.sh("for name in a b c; do seq 30 >$name; done; commit Start");
        repo
    }

    pub fn with(script: &str, recipefile: &str) -> Self {
        let repo = Self::new();
        repo.sh(script);
        repo.write("Recipefile", recipefile);
        repo
    }

    /// Another folder of the same home.
    pub fn at(&self, path: impl AsRef<Path>) -> Self {
        Self {
            path: self.path.join(path),
            ..self.clone()
        }
    }

    /// For a thread that outlives the test.
    pub fn without_cleanup(self) -> Self {
        Self {
            _cleanup: None,
            ..self
        }
    }

    /// A clone beside this one, with the same Recipefile, patches and resolutions.
    pub fn clone_as(&self, name: &str, options: &str) -> Self {
        self.sh(&format!(
            r#"git clone -q {options} "file://$PWD" ../{name}
            for it in Recipefile* p resolutions; do
                [ ! -e $it ] || cp -r $it ../{name}
            done"#
        ));
        self.at(format!("../{name}"))
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        let path = self.path.join(name);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(path, content).unwrap();
    }

    pub fn read(&self, name: &str) -> String {
        String::from_utf8_lossy(&std::fs::read(self.path.join(name)).unwrap()).into_owned()
    }

    pub fn has(&self, name: &str) -> bool {
        self.path.join(name).exists()
    }

    /// A shell that has the words of `prelude.sh`, and `recipe` on its path.
    pub fn shell(&self, script: &str) -> Command {
        let mut commands = script
            .split(['\n', ';', '&', '(', '{'])
            .map(str::trim_start);
        let negated = commands.find(|it| it.starts_with("! "));
        assert_eq!(negated, None, "this cannot fail; write `fails`");
        let mut path = OsString::from(Path::new(RECIPE).parent().unwrap());
        path.extend([":".into(), std::env::var_os("PATH").unwrap()]);
        let mut command = Command::new("bash");
        command
            .arg("-c")
            .arg(format!("{}\n{script}", include_str!("prelude.sh")))
            .current_dir(&self.path)
            .stdin(Stdio::null());
        command
            .env_clear()
            .env("PATH", path)
            .env("HOME", &self.home)
            .env("TMPDIR", &self.home)
            .env("GIT_CONFIG_NOSYSTEM", "1")
            .env("PROJECT", PROJECT);
        // `GIT_DEFAULT_HASH=sha256 cargo test` tells all stories with that hash.
        for name in ["GIT_DEFAULT_HASH", "GIT_DEFAULT_REF_FORMAT"] {
            command.envs(std::env::var_os(name).map(|value| (name, value)));
        }
        for (who, name) in [("AUTHOR", "Author"), ("COMMITTER", "Committer")] {
            command.env(format!("GIT_{who}_NAME"), name).env(
                format!("GIT_{who}_EMAIL"),
                format!("{}@example.org", name.to_lowercase()),
            );
            command.env(format!("GIT_{who}_DATE"), "1700000000 +0100");
        }
        command
    }

    pub fn try_sh(&self, script: &str) -> Ran {
        let output = self.shell(script).output().unwrap();
        let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
        Ran {
            script: script.to_owned(),
            code: output.status.code().unwrap_or(-1),
            out: text(&output.stdout),
            err: text(&output.stderr),
        }
    }

    #[track_caller]
    pub fn sh(&self, script: &str) -> String {
        self.try_sh(script).ok().out.trim_end().to_owned()
    }

    pub fn recipe(&self, arguments: &str) -> Ran {
        self.try_sh(&format!("recipe {arguments}"))
    }

    /// The JSON of a command, whatever its exit code.
    #[track_caller]
    pub fn json(&self, arguments: &str) -> Value {
        self.recipe(&format!("{arguments} --json")).json()
    }

    #[track_caller]
    pub fn build(&self) -> Value {
        self.recipe("build --json").ok().json()
    }

    /// A build that stops for a doubt. Afterwards each proposal is accepted, and built.
    #[track_caller]
    pub fn doubted(&self) -> Ran {
        let stopped = self.recipe("build").exits(1).says("   doubt  ");
        self.sh("recipe resolve --accept; recipe build");
        stopped
    }

    /// A build in which any doubt has the answer that recipe proposes.
    #[track_caller]
    pub fn build_as_proposed(&self) -> Value {
        self.sh("recipe build || recipe resolve --accept");
        self.build()
    }

    /// Runs `resolve` or `edit`, and returns the worktree.
    #[track_caller]
    pub fn open(&self, arguments: &str) -> Self {
        self.at(
            self.recipe(&format!("{arguments} --json")).ok().json()["worktree"]
                .as_str()
                .unwrap(),
        )
    }

    /// Empty if there is no such revision.
    pub fn id(&self, revision: &str) -> String {
        self.sh(&format!("git rev-parse -q --verify '{revision}' || true"))
    }

    pub fn tree(&self, revision: &str) -> String {
        self.id(&format!("{revision}^{{tree}}"))
    }

    #[track_caller]
    pub fn line(&self, file: &str, number: usize) -> String {
        self.sh(&format!("git show '{file}'"))
            .lines()
            .nth(number - 1)
            .unwrap()
            .to_owned()
    }

    /// The subjects of a range's first-parent line, oldest first.
    pub fn subjects(&self, range: &str) -> Vec<String> {
        self.sh(&format!(
            "git log --first-parent --reverse --format=%s {range}"
        ))
        .lines()
        .map(str::to_owned)
        .collect()
    }

    /// The tree that `script` makes of `start`.
    #[track_caller]
    pub fn tree_after(&self, start: &str, script: &str) -> String {
        self.sh(&format!(
            "git checkout -q --detach {start}
            {{ {script}
            }} >&2
            git add -A
            git write-tree
            git reset -q --hard
            git checkout -q main"
        ))
    }

    #[track_caller]
    pub fn fsck(&self) {
        let ran = self
            .try_sh("git fsck --strict --no-dangling --no-progress")
            .ok();
        assert!(ran.out.is_empty() && !ran.err.contains("error"), "{ran}");
    }
}

pub struct Ran {
    script: String,
    pub code: i32,
    pub out: String,
    pub err: String,
}

impl std::fmt::Display for Ran {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(
            f,
            "$ {:.600}\n{:.3000}{:.3000}exit {}",
            self.script, self.out, self.err, self.code
        )
    }
}

impl Ran {
    #[track_caller]
    pub fn exits(self, code: i32) -> Self {
        assert!(
            self.code == code && !self.err.contains("panicked"),
            "expected exit {code}\n{self}"
        );
        self
    }

    #[track_caller]
    pub fn ok(self) -> Self {
        self.exits(0)
    }

    #[track_caller]
    pub fn says(self, text: &str) -> Self {
        assert!(
            self.out.contains(text) || self.err.contains(text),
            "expected {text:?}\n{self}"
        );
        self
    }

    #[track_caller]
    pub fn never_says(self, text: &str) -> Self {
        assert!(
            !self.out.contains(text) && !self.err.contains(text),
            "did not expect {text:?}\n{self}"
        );
        self
    }

    /// Every report of `build` and `plan` that any test reads is held to the schema.
    #[track_caller]
    pub fn json(&self) -> Value {
        let json =
            serde_json::from_str(&self.out).unwrap_or_else(|_| panic!("expected JSON\n{self}"));
        if ["recipe build", "recipe plan"]
            .iter()
            .any(|it| self.script.starts_with(it))
            && !self.script.contains("--matrix")
        {
            assert_fits_schema("report", &json);
        }
        if json.get("bases").is_some() && json.get("changes").is_some() {
            assert_fits_schema("upgrade", &json);
        }
        json
    }
}

/// The schemas allow fields that later releases add. Here, they have to describe every field.
#[track_caller]
pub fn assert_fits_schema(name: &str, json: &Value) {
    fn close(schema: &mut Value) {
        if let Value::Object(fields) = schema {
            fields.values_mut().for_each(close);
            fields.extend(
                fields
                    .contains_key("required")
                    .then(|| ("additionalProperties".to_owned(), false.into())),
            );
        }
    }
    static COMPILED: Mutex<BTreeMap<String, Arc<Validator>>> = Mutex::new(BTreeMap::new());
    let compile = || {
        let file = std::fs::read(format!("{PROJECT}/schema/{name}.json")).unwrap();
        let mut schema = serde_json::from_slice(&file).unwrap();
        close(&mut schema);
        Arc::new(jsonschema::validator_for(&schema).unwrap())
    };
    let schema = COMPILED
        .lock()
        .unwrap()
        .entry(name.to_owned())
        .or_insert_with(compile)
        .clone();
    schema
        .validate(json)
        .unwrap_or_else(|error| panic!("{error} in {json}"));
}

/// One field of each open doubt of each recipe.
pub fn doubts(report: &Value, field: &str) -> Vec<String> {
    let recipes = report["recipes"].as_array().unwrap().iter();
    recipes
        .flat_map(|it| column(&it["doubts"], field))
        .collect()
}

/// One field of each object in a list, as text.
pub fn column(list: &Value, field: &str) -> Vec<String> {
    let text = |item: &Value| {
        item[field]
            .as_str()
            .map_or_else(|| item[field].to_string(), str::to_owned)
    };
    list.as_array()
        .unwrap_or_else(|| panic!("{list} is no list"))
        .iter()
        .map(text)
        .collect()
}

pub fn statuses(report: &Value) -> Vec<String> {
    column(&report["recipes"], "status")
}

/// The statuses of the first recipe's steps.
pub fn steps(report: &Value) -> Vec<String> {
    column(&report["recipes"][0]["steps"], "status")
}

/// Whether a test has to be skipped because a program is missing. Under CI, that fails instead.
pub fn lacks(programs: &[&str]) -> bool {
    let path = std::env::var_os("PATH").unwrap();
    let missing = programs
        .iter()
        .find(|program| !std::env::split_paths(&path).any(|folder| folder.join(program).exists()));
    let Some(program) = missing else {
        return false;
    };
    let why = format!("{program} is not installed");
    assert!(std::env::var_os("CI").is_none(), "{why}");
    skipped(&why)
}

/// Says that a test is skipped, past the harness's capture of its output.
pub fn skipped(why: &str) -> bool {
    let note = format!(
        "skipped {}: {why}\n",
        std::thread::current().name().unwrap_or_default()
    );
    std::io::Write::write_all(&mut std::io::stderr(), note.as_bytes()).is_ok()
}

/// A seeded generator, and a number of cases. `SEED` and `CASES` replace them for a longer search.
pub fn seeded(cases: usize) -> (fastrand::Rng, usize) {
    let number = |name| {
        std::env::var(name)
            .ok()
            .map(|it| it.parse::<usize>().unwrap())
    };
    (
        fastrand::Rng::with_seed(number("SEED").unwrap_or(1) as u64),
        number("CASES").unwrap_or(cases),
    )
}

/// Of the rounds of a slow test, one in `sample` is tried. With `SWEEP` set, as in CI, all are.
pub fn one_in(sample: usize) -> usize {
    if std::env::var_os("SWEEP").is_some() {
        1
    } else {
        sample
    }
}

/// How many hex digits an id has in the repositories of this run.
pub fn id_digits() -> usize {
    match std::env::var("GIT_DEFAULT_HASH").as_deref() {
        Ok("sha256") => 64,
        _ => 40,
    }
}

/// Two topics that touch different lines of `a`.
pub const TWO_TOPICS: &str = "on one 'line a 5 one'; on two 'line a 25 two'";
/// Two topics that touch the same line of `a`.
pub const RIVALS: &str = "on one 'line a 15 one'; on two 'line a 15 two'";
pub const MERGE_BOTH: &str = r#"recipe "next" { base "main"; merge "one" "two"; }"#;

/// A command that runs a copy of the binary in the home folder. Root may write anywhere.
pub fn unprivileged_recipe() -> &'static str {
    if rustix::process::geteuid().is_root() {
        "chown -R nobody ~; setpriv --reuid=nobody ~/recipe"
    } else {
        "~/recipe"
    }
}
