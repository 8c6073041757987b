//! The example pipelines, the release archive that they install, and GitHub's limits.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{SocketAddr, TcpListener};
use std::thread::JoinHandle;

use crate::checks::{TALLY, runs};
use crate::support::*;

/// Returns its path.
fn release_archive(repo: &Repo) -> String {
    repo.sh(&format!(
        "cd ..; $PROJECT/scripts/release-archive . {RECIPE}"
    ))
}

#[test]
fn the_release_archive_has_the_binary_man_pages_and_completions() {
    let repo = Repo::empty();
    let archive = release_archive(&repo);
    let names = repo.sh(&format!(
        "cd ..; sha256sum --quiet -c {archive}.sha256
        mkdir prefix; tar -xf {archive} -C prefix --strip-components=1
        cd prefix; bin/recipe --version; find . -type f"
    ));
    for name in [
        concat!("recipe ", env!("CARGO_PKG_VERSION")),
        "./share/man/man1/recipe-build.1",
        "./share/bash-completion/completions/recipe",
        "./share/zsh/site-functions/_recipe",
        "./share/fish/vendor_completions.d/recipe.fish",
        "./share/doc/recipe/LICENSE-MIT",
    ] {
        assert!(names.lines().any(|it| it == name), "{name} in {names}");
    }
}

#[test]
fn the_examples_fit_the_schemas_of_their_services() {
    if lacks(&["check-jsonschema"]) {
        return;
    }
    let repo = Repo::empty();
    for (schema, name) in [
        ("github-workflows", "github.yml"),
        ("gitlab-ci", "gitlab-ci.yml"),
        ("github-workflows", "nightly-github.yml"),
        ("gitlab-ci", "nightly-gitlab.yml"),
    ] {
        let check = format!("check-jsonschema --builtin-schema vendor.{schema}");
        repo.sh(&format!("{check} $PROJECT/examples/ci/{name}"));
        repo.try_sh(&format!("sed 's/^  *\\(steps\\|script\\):/&&/' $PROJECT/examples/ci/{name} >x.yml; {check} x.yml"))
            .exits(1);
    }
}

#[test]
fn the_gitlab_pipeline_builds_in_shards_and_a_second_one_runs_no_check() {
    if lacks(&["gitlab-ci-local", "rsync", "curl"]) {
        return;
    }
    let repo = Repo::with(
        "for n in 1 2 3 4; do on v$n \"line a 1 v$n\"; done; on fix 'line b 1 fix'",
        &format!(
            r#"cache remote="origin"
            recipe "release/{{base}}" {{ base v1 v2 v3 v4; apply "fix"; check "{TALLY}"; }}"#
        ),
    );
    let archive = release_archive(&repo);
    repo.sh(
        "recipe lock; cp $PROJECT/examples/ci/gitlab-ci.yml .gitlab-ci.yml
        git checkout -q --orphan releases; git rm -qrf .; git add -f Recipefile* .gitlab-ci.yml
        git commit -qm Releases; git clone -q --bare . ../hub",
    );
    let pipeline = |variable: &str| {
        // The `recipe` on the tests' path must not stand in for the one that a job installs.
        repo.try_sh(&format!(
            "rm -rf ../runner; git clone -q ../hub ../runner; cd ../runner
            git remote set-url origin http://127.0.0.1/team/releases.git
            PATH=${{PATH#*:}} gitlab-ci-local --force-shell-executor --shell-isolation \
                --variable RECIPE_ARCHIVE=file://{archive} --variable PUSH_URL=$HOME/hub \
                --variable RECIPE_SHA256=$(cut -c-64 {archive}.sha256) --variable {variable}"
        ))
        .ok()
    };
    pipeline("CI_PIPELINE_SOURCE=merge_request_event --variable CI_COMMIT_BRANCH=other")
        .says("stale");
    assert_eq!(runs(&repo), 0);
    pipeline("CI_DEFAULT_BRANCH=releases").says("[3/3]");
    assert_eq!(runs(&repo), 4);
    let hub = repo.at("../hub");
    assert_eq!(hub.sh("git branch --list 'release/*' | wc -l"), "4");
    assert_eq!(
        [hub.line("release/v3:a", 1), hub.line("release/v3:b", 1)],
        ["v3", "fix"]
    );
    pipeline("CI_DEFAULT_BRANCH=releases").never_says("pushed");
    assert_eq!(runs(&repo), 4);
}

#[test]
fn a_matrix_and_a_summary_stay_within_the_limits_of_github() {
    let recipes: Vec<_> = (0..600)
        .map(|n| format!("recipe \"r{n}\" {{ base \"main\"; merge \"one\"; }}"))
        .collect();
    let repo = Repo::with(TWO_TOPICS, &recipes.join("\n"));
    let jobs = column(
        &repo.recipe("plan --matrix").ok().json()["include"],
        "recipe",
    );
    let names: std::collections::BTreeSet<_> = jobs.iter().flat_map(|it| it.split(' ')).collect();
    assert_eq!((jobs.len(), names.len()), (256, 600));

    repo.sh("head -c 1040000 <(yes) >../summary
        GITHUB_ACTIONS=true GITHUB_STEP_SUMMARY=../summary recipe plan");
    let summary = repo.read("../summary");
    assert!(summary.len() <= 1 << 20 && summary.ends_with("`recipe status` shows all.\n"));
}

/// Stands in for GitLab's API, which has no open merge request. Returns its address, and the body of the first POST.
fn forge() -> (SocketAddr, JoinHandle<String>) {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = listener.local_addr().unwrap();
    let serve = move || {
        let bodies = listener.incoming().map(|stream| {
            let mut reader = BufReader::new(stream.unwrap());
            let headers: Vec<_> = (&mut reader)
                .lines()
                .map(Result::unwrap)
                .take_while(|it| !it.is_empty())
                .collect();
            let length = headers
                .iter()
                .find_map(|it| it.strip_prefix("Content-Length: ")?.parse().ok());
            let mut body = vec![0; length.unwrap_or(0)];
            reader.read_exact(&mut body).unwrap();
            reader
                .get_mut()
                .write_all(b"HTTP/1.0 200 OK\r\n\r\n[]")
                .unwrap();
            String::from_utf8(body).unwrap()
        });
        bodies.into_iter().find(|it| !it.is_empty()).unwrap()
    };
    (address, std::thread::spawn(serve))
}

#[test]
fn the_nightly_job_opens_a_merge_request_or_leaves_the_upgrade_to_a_person() {
    if lacks(&["gitlab-ci-local", "rsync", "curl"]) {
        return;
    }
    let repo = Repo::with(
        "git tag v1; mkpatch fix.patch 'line a 5 fix'; mv fix.patch ..; on main 'sed -i 1i0 a'; git tag v2",
        r#"base "up" ref="v*"; topic "ours" { patch "*.patch"; }; recipe "patched" { base "up"; apply "ours"; check "grep fix a"; }"#,
    );
    let archive = release_archive(&repo);
    repo.sh("git checkout -q --orphan releases; git rm -qrf .; mv ../fix.patch .; cp $PROJECT/examples/ci/nightly-gitlab.yml .gitlab-ci.yml
        echo .gitlab-ci-local >.gitignore; git tag -d v2; recipe lock; git add -f Recipefile*; commit Releases
        git clone -q --bare . ../hub; git remote add origin ../hub; recipe build --push; git push -q origin main:refs/tags/v2");
    let (address, request) = forge();
    let night = || {
        repo.try_sh(&format!(
            "rm -rf ../runner; git clone -q ../hub ../runner; cd ../runner
            git remote set-url origin http://127.0.0.1/team/releases.git
            PATH=${{PATH#*:}} gitlab-ci-local --force-shell-executor --shell-isolation --variable CI_PIPELINE_SOURCE=schedule \
                --variable RECIPE_ARCHIVE=file://{archive} --variable RECIPE_SHA256=$(cut -c-64 {archive}.sha256) \
                --variable PUSH_URL=$HOME/hub --variable CI_API_V4_URL=http://{address} --variable API_TOKEN=x"
        ))
    };
    night().ok();
    repo.sh("git pull -q origin upgrade; git push -q origin releases; grep -q v2 Recipefile.lock");
    let request = request.join().unwrap().replace("%20", "+");
    assert!(
        request.contains("title=Upgrade+up+to+v2") && request.contains("1+unchanged"),
        "{request}"
    );

    repo.sh(
        "git checkout -q main; line a 6 new; commit Three; git push -q origin main:refs/tags/v3",
    );
    night().exits(1).says("recipe upgrade --join");
    repo.sh("git clone -q ../hub ../person; cd ../person; fails recipe upgrade --join
        sed -i '/^<<<<<<</,/^>>>>>>>/cnew fix' .recipe/open/tree/a; recipe continue; recipe build --locked");
    assert_eq!(repo.at("../person").line("patched:a", 6), "new fix");
}
