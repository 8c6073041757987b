//! Archives and patches by URL.

use std::io::{BufRead, BufReader, Write};
use std::net::TcpListener;

use crate::support::*;

/// Serves `~/www`, also as a proxy, and notes each request in `~/requests`. `~/once` is the answer
/// to the next request only.
fn serve(repo: &Repo) -> String {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("http://{}", listener.local_addr().unwrap());
    let home = repo.at("..").without_cleanup();
    std::thread::spawn(move || {
        for mut stream in listener.incoming().flatten() {
            let head = BufReader::new(&stream).lines().map_while(Result::ok);
            let head: Vec<_> = head.take_while(|line| !line.is_empty()).collect();
            let target = head[0].split(' ').nth(1).unwrap();
            let request = head.join(" ");
            home.write("requests", format!("{}{request}\n", home.read("requests")));
            if home.has("once") {
                let answer = home.read("once");
                std::fs::remove_file(home.path.join("once")).unwrap();
                stream.write_all(answer.as_bytes()).unwrap();
                continue;
            }
            let path = target.split('?').next().unwrap();
            let answer =
                match std::fs::read(home.path.join("www").join(path.rsplit('/').next().unwrap())) {
                    Ok(content) => [b"HTTP/1.0 200 OK\r\n\r\n", &content[..]].concat(),
                    Err(_) => b"HTTP/1.0 404 Not Found\r\n\r\n".to_vec(),
                };
            stream.write_all(&answer).unwrap();
        }
    });
    url
}

fn published() -> (Repo, String) {
    let repo = Repo::with(
        "touch ~/requests; mkpatch ../www/fix.patch 'line a 5 fixed'
        git archive --prefix=w-1/ -o ../www/w-1.tar.gz main
        on v2 'line b 1 newer'; git archive --prefix=w-2/ -o ../www/w-2.tar.gz v2",
        "",
    );
    let url = serve(&repo);
    (repo, url)
}

fn sum(repo: &Repo, name: &str) -> String {
    repo.sh(&format!("sha256sum <~/www/{name} | cut -c-64"))
}

fn write_recipefile(repo: &Repo, url: &str) {
    let [archive, patch] = ["w-1.tar.gz", "fix.patch"]
        .map(|it| format!("\"{url}/{it}\" sha256=\"{}\"", sum(repo, it)));
    repo.write(
        "Recipefile",
        format!("base \"b\" archive={archive}\ntopic \"t\" {{ patch {patch}; }}\nrecipe \"r\" {{ base \"b\"; apply \"t\"; }}\n"),
    );
}

#[test]
fn a_file_is_downloaded_once_and_kept_for_offline_use() {
    if lacks(&["curl"]) {
        return;
    }
    let (repo, url) = published();
    write_recipefile(&repo, &url.replace("//", "//user:secret@"));
    repo.recipe("build --offline")
        .exits(1)
        .says("has not been downloaded");
    repo.try_sh("recipe build -vv; recipe lock; recipe clean; recipe build --offline; recipe list; recipe verify")
        .ok()
        .never_says("secret");
    assert_eq!(
        [repo.line("r:a", 5), repo.subjects("r")[1].clone()],
        ["fixed", "fix"]
    );
    assert_eq!(repo.read("../requests").lines().count(), 2);
    repo.try_sh("grep -r secret .recipe Recipefile.lock")
        .exits(1);

    repo.sh(&format!(
        "recipe upgrade b={url}/w-2.tar.gz; recipe build --offline"
    ));
    assert!(repo.read("Recipefile").contains(&sum(&repo, "w-2.tar.gz")));
    assert_eq!(repo.line("r:b", 1), "newer");
    let worktree = repo.open("edit t");
    worktree
        .try_sh("line a 9 more; git commit -qa --amend --no-edit; recipe continue")
        .exits(1)
        .says("from URLs");
}

#[test]
fn another_file_is_refused_with_both_sums_and_a_url_needs_one() {
    if lacks(&["curl"]) {
        return;
    }
    let (repo, url) = published();
    write_recipefile(&repo, &url);
    let expected = sum(&repo, "fix.patch");
    repo.sh("echo >>~/www/fix.patch");
    repo.recipe("build")
        .exits(1)
        .says(&expected)
        .says(&sum(&repo, "fix.patch"));
    assert_eq!(
        repo.sh("find .recipe/downloads -name '*.patch' -o -name file"),
        ""
    );
    repo.try_sh("rm ~/www/fix.patch; recipe build")
        .exits(1)
        .says("404");
    repo.try_sh("sed -i 's/ sha256=\"[^\"]*\"//' Recipefile; recipe build")
        .exits(2)
        .says("needs its checksum");
}

#[test]
fn a_download_goes_through_the_proxy_of_the_user() {
    if lacks(&["curl"]) {
        return;
    }
    for setting in [
        "export http_proxy=PROXY",
        "git config http.proxy PROXY",
        "git config http.http://127.0.0.1:1.proxy PROXY",
    ] {
        let (repo, url) = published();
        write_recipefile(&repo, "http://127.0.0.1:1");
        repo.sh(&format!("{}; recipe build", setting.replace("PROXY", &url)));
        assert!(
            repo.read("../requests")
                .contains("http://127.0.0.1:1/w-1.tar.gz"),
            "{setting}"
        );
    }
}

#[test]
fn init_checks_a_download_against_the_sum_of_the_package() {
    if lacks(&["curl"]) {
        return;
    }
    let (upstream, url) = published();
    upstream.sh("git init -q ../package; cp ../www/fix.patch ../package");
    let repo = upstream.at("../package");
    repo.write(
        "w.spec",
        format!(
            "Name: w\nSource: {url}/%{{name}}-1.tar.gz\nPatch: fix.patch\n%prep\n%autosetup -p1\n"
        ),
    );
    let record = |file: &str| {
        format!(
            "echo \"SHA512 (w-1.tar.gz) = $(sha512sum <~/www/{file} | cut -c-128)\" >sources; recipe init"
        )
    };
    repo.try_sh(&record("w-2.tar.gz"))
        .says("is not the file that is meant");
    repo.sh("fails recipe build; rm Recipefile");
    repo.sh(&record("w-1.tar.gz"));
    repo.sh("recipe build --offline");
    assert_eq!(repo.line("patched:a", 5), "fixed");
}

#[test]
fn a_token_in_a_query_reaches_the_server_and_nothing_else() {
    if lacks(&["curl"]) {
        return;
    }
    let (repo, url) = published();
    write_recipefile(&repo, &url);
    repo.build();
    let without_tokens = repo.id("r");
    repo.sh(r#"rm -r .recipe; sed -i 's/" sha256/?token=SECRET&/' Recipefile"#);
    repo.try_sh(
        "recipe build -vv --json; recipe lock; recipe build --locked; recipe list --json
        recipe log r; recipe export r --to out",
    )
    .ok()
    .never_says("SECRET");
    assert_eq!(repo.id("r"), without_tokens);
    assert!(repo.read("../requests").contains("fix.patch?token=SECRET"));
    repo.try_sh("git cat-file --batch-all-objects --batch | grep -a SECRET")
        .exits(1);

    repo.recipe(&format!("upgrade 'b={url}/w-2.tar.gz?token=SECRET'"))
        .ok()
        .never_says("SECRET");
    repo.try_sh("recipe build -q; git log --all | grep -r SECRET - .recipe Recipefile.lock out")
        .exits(1);
    repo.try_sh("rm -r .recipe ~/www; recipe build --json")
        .exits(1)
        .says("404")
        .never_says("SECRET");
}

#[test]
fn a_lock_that_has_a_query_still_pins_and_loses_it() {
    let repo = Repo::with(
        "git tag v1",
        r#"base "b" ref-command="echo v1 # https://example.org/?token=SECRET"
        recipe "r" { base "b"; check "true https://example.org/?token=SECRET"; }"#,
    );
    repo.recipe("graph").ok().never_says("SECRET");
    repo.sh(r#"recipe update
        fails grep SECRET Recipefile.lock
        sed -i 's|/ #[0-9a-f]*"|/?token=SECRET"|' Recipefile.lock
        grep SECRET Recipefile.lock
        recipe build --locked
        recipe lock"#);
    assert!(!repo.read("Recipefile.lock").contains("SECRET"));
    repo.try_sh("sed -i s/SECRET/other/ Recipefile; recipe build")
        .exits(1)
        .says("has no pin yet");
}

#[test]
fn a_download_obeys_netrc_ignores_curlrc_and_outlasts_a_busy_server() {
    if lacks(&["curl"]) {
        return;
    }
    let (repo, url) = published();
    write_recipefile(&repo, &url);
    repo.write("../once", "HTTP/1.0 503 Busy\r\n\r\nLater");
    repo.write("../.netrc", "machine 127.0.0.1 login me password pw\n");
    repo.write("../.curlrc", "include\n");
    repo.build();
    assert_eq!(repo.line("r:a", 5), "fixed");
    let requests = repo.read("../requests");
    assert_eq!(requests.matches("Basic bWU6cHc=").count(), 3, "{requests}");
}

#[test]
fn an_upgrade_leaves_the_offset_of_a_patch_by_url() {
    let repo = Repo::with(
        "git tag v1; touch ~/requests; mkpatch ~/www/fix.patch 'line a 15 fixed'; on main 'sed -i 1inew a'; git tag v2",
        "",
    );
    let (url, sum) = (
        serve(&repo),
        repo.sh("sha256sum <~/www/fix.patch | cut -c-64"),
    );
    let recipefile = format!(
        r#"base "up" ref="v1"
        topic "t" {{ patch "{url}/fix.patch" sha256="{sum}"; }}
        recipe "next" {{ base "up"; apply "t"; }}"#
    );
    repo.write("Recipefile", recipefile);
    repo.sh("recipe upgrade up=v2; recipe build");
    assert_eq!(repo.line("next:a", 16), "fixed");
}

#[test]
fn what_an_interrupted_download_left_goes_unless_it_is_still_running() {
    if lacks(&["curl", "flock"]) {
        return;
    }
    let (repo, url) = published();
    write_recipefile(&repo, &url);
    let leave = "mkdir -p .recipe/downloads/.tmpleft; echo half >.recipe/downloads/.tmpleft/file";
    for command in ["build", "clean"] {
        repo.sh(&format!(
            "{leave}; flock .recipe/downloads/.tmpleft recipe {command}"
        ));
        assert!(repo.has(".recipe/downloads/.tmpleft/file"));
        repo.sh(&format!(
            "rm -rf .recipe/downloads/[0-9a-f]*; recipe {command}"
        ));
        assert!(!repo.has(".recipe/downloads/.tmpleft"));
    }
}
