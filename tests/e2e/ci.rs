//! Fresh clones, many runners, Make, and remotes over HTTP.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};

use crate::checks::{TALLY, runs};
use crate::support::*;

fn answer(folder: &Repo, mut stream: TcpStream) -> std::io::Result<()> {
    let mut reader = BufReader::new(stream.try_clone()?);
    let head: Vec<_> = (&mut reader)
        .lines()
        .map_while(Result::ok)
        .take_while(|line| !line.is_empty())
        .collect();
    let header = |name: &str| {
        head.iter()
            .find_map(|line| line.strip_prefix(name))
            .unwrap_or_default()
    };
    let mut body = vec![0; header("Content-Length: ").parse().unwrap_or(0)];
    reader.read_exact(&mut body)?;
    let request: Vec<_> = head[0].split([' ', '?']).collect();
    let mut backend =
        folder.shell("GIT_PROJECT_ROOT=$PWD GIT_HTTP_EXPORT_ALL=1 REMOTE_USER=ci git http-backend");
    backend.envs([
        ("REQUEST_METHOD", request[0]),
        ("PATH_INFO", request[1]),
        ("QUERY_STRING", request[2]),
        ("CONTENT_TYPE", header("Content-Type: ")),
    ]);
    backend.envs([
        ("GIT_PROTOCOL", header("Git-Protocol: ")),
        ("HTTP_CONTENT_ENCODING", header("Content-Encoding: ")),
    ]);
    let mut child = backend
        .stdin(std::process::Stdio::piped())
        .stdout(std::process::Stdio::piped())
        .spawn()?;
    child.stdin.take().unwrap().write_all(&body)?;
    stream.write_all(
        &[
            b"HTTP/1.0 200 OK\r\n",
            child.wait_with_output()?.stdout.as_slice(),
        ]
        .concat(),
    )
}

/// Serves the repositories beside `repo` with `git http-backend`, until the tests end.
pub fn serve(repo: &Repo) -> String {
    let (listener, folder) = (
        TcpListener::bind("127.0.0.1:0").unwrap(),
        repo.at("..").without_cleanup(),
    );
    let url = format!("http://{}", listener.local_addr().unwrap());
    std::thread::spawn(move || {
        listener
            .incoming()
            .flatten()
            .for_each(|stream| drop(answer(&folder, stream)))
    });
    url
}

/// Three releases, each with a script and a check, and one recipe stacked on the first.
fn releases(top: &str) -> Repo {
    Repo::with(
        "for n in 1 2 3; do on v$n \"line a 1 v$n\"; done",
        &format!(
            r#"{top}
            topic "script" {{ run "{TALLY}; head -1 a >version"; }}
            recipe "release/{{base}}" {{ base v1 v2 v3; apply "script"; check "{TALLY}"; }}
            recipe "stacked" {{ base "release/v1"; }}"#
        ),
    )
}

#[test]
fn a_restored_cache_reruns_no_command_in_a_fresh_clone() {
    let repo = releases("");
    let clone = repo.clone_as("clone", "");
    let commits = column(&repo.build()["recipes"], "commit");
    clone.sh("mkdir .recipe; cp -r ../repo/.recipe/cache .recipe");
    assert_eq!(
        (column(&clone.build()["recipes"], "commit"), runs(&repo)),
        (commits, 6)
    );
    clone.fsck();
}

#[test]
fn three_shards_give_the_same_ids_as_one_and_share_results_over_http() {
    let repo = releases(r#"cache remote="origin""#);
    repo.sh("git clone -q --bare . ../origin.git");
    let runner = |name: &str| {
        format!(
            "git clone -q {}/origin.git ../{name}
            cp Recipefile ../{name}
            recipe -C ../{name} build",
            serve(&repo)
        )
    };
    repo.sh(&runner("reader"));
    assert_eq!(
        (
            repo.at("../origin.git").id("refs/recipe/cache"),
            runs(&repo)
        ),
        (String::new(), 6)
    );
    repo.sh(&(1..=3)
        .map(|n| {
            format!(
                "({} --shard {n}/3 --push) & jobs[{n}]=$!; ",
                runner(&format!("runner{n}"))
            )
        })
        .chain(["for job in ${jobs[@]}; do wait $job; done".to_owned()])
        .collect::<String>());
    let branches = |name: &str| {
        repo.at(name)
            .sh("git for-each-ref refs/heads/release refs/heads/stacked")
    };
    assert_eq!(
        (
            branches("../origin.git"),
            branches("../runner1").lines().count(),
            runs(&repo)
        ),
        (branches("../reader"), 2, 12)
    );
    repo.sh(&runner("second"));
    assert_eq!(
        (branches("../second"), runs(&repo)),
        (branches("../reader"), 12)
    );
}

#[test]
fn the_matrix_has_a_job_for_each_stale_stack() {
    let repo = releases("");
    let jobs = |repo: &Repo| {
        column(
            &repo.recipe("plan --matrix").ok().json()["include"],
            "recipe",
        )
    };
    assert_eq!(
        jobs(&repo),
        ["release/v1 stacked", "release/v2", "release/v3"]
    );
    repo.sh("recipe build; on v2 'line b 1 moved'");
    let clone = repo.clone_as("clone", "");
    clone.sh("cp -r ../repo/.recipe .");
    assert_eq!(
        [jobs(&repo), jobs(&clone)],
        [["release/v2"], ["release/v2"]]
    );
}

#[test]
fn rewording_a_commit_reruns_no_check_and_no_make_rule() {
    if lacks(&["make"]) {
        return;
    }
    let repo = Repo::with(
        TWO_TOPICS,
        &format!(r#"recipe "release" {{ base "main"; apply "one"; check "{TALLY}"; }}"#),
    );
    let make = || {
        repo.sh("mkdir -p out
            make -C out -f $PROJECT/examples/ci/Makefile RECIPE_DIR=.. COMPILE='echo compiled'")
            .contains("compiled")
    };
    assert!(make() && !make());
    let before = repo.id("release");
    repo.sh("git checkout -q one
        git commit -q --amend -m Reworded
        git checkout -q main");
    assert!(!make() && repo.id("release") != before && runs(&repo) == 1);
    repo.sh("on one 'line b 1 more'");
    assert!(make());
}

#[test]
fn under_github_actions_conflicts_are_annotations_and_the_grid_is_the_summary() {
    let repo = Repo::with(
        RIVALS,
        &format!("topic \"one\"\ntopic \"two\"\n{MERGE_BOTH}"),
    );
    let github = "GITHUB_ACTIONS=true GITHUB_STEP_SUMMARY=../summary recipe build";
    repo.try_sh(github)
        .exits(1)
        .says("::error file=Recipefile,line=2,title=next::two conflicts with one in a%0Arun");
    assert!(repo.read("../summary").contains("| two | **conflict** |"));
    repo.try_sh(&format!("{github} --json")).exits(1).json();
}
