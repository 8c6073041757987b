//! `check` and `run`.

use crate::support::*;

/// A command that counts its runs.
pub const TALLY: &str = "echo >>$HOME/runs";

pub fn runs(repo: &Repo) -> usize {
    repo.sh("touch ~/runs; wc -l <~/runs").parse().unwrap()
}

fn checked(command: &str, properties: &str) -> Repo {
    Repo::with(
        TWO_TOPICS,
        &format!(
            r##"recipe "next" {{
                base "main"
                merge "one" "two"
                check #"{command}"# {properties}
            }}"##
        ),
    )
}

#[test]
fn a_failed_check_shows_its_tail_moves_nothing_and_is_not_cached() {
    let repo = checked(&format!("{TALLY}; seq 100; ! grep -x bad b"), "");
    repo.build();
    repo.sh("on one 'line b 1 bad'");
    let state = || repo.sh("git for-each-ref; cat .recipe/stamps/*");
    let before = state();
    let report = repo.recipe("build --json").exits(1).json();
    assert_eq!(
        repo.read(report["recipes"][0]["steps"][2]["log"].as_str().unwrap())
            .lines()
            .count(),
        101
    );
    repo.recipe("build")
        .exits(1)
        .says("exited with 1")
        .says(" 100\n")
        .never_says(" 50\n")
        .says(".recipe/logs/");
    assert_eq!((state(), runs(&repo)), (before, 3));
    assert_eq!(
        steps(&repo.json("build --no-check")),
        ["applied", "applied", "skipped"]
    );
    repo.recipe("build").exits(1);
}

#[test]
fn a_pass_is_cached_by_tree_command_and_inputs() {
    let repo = checked(r#"sh "$RECIPE_DIR/p/test.sh" "#, r#"inputs="p/*.sh""#);
    repo.write("p/test.sh", TALLY);
    assert_eq!(
        (steps(&repo.json("plan"))[2].as_str(), runs(&repo)),
        ("pending", 0)
    );
    repo.sh("recipe build
        git checkout -q two
        git commit -q --amend -m Reworded
        git checkout -q main
        recipe build");
    assert_eq!(
        (steps(&repo.json("plan"))[2].as_str(), runs(&repo)),
        ("passed", 1)
    );
    repo.sh("echo ' # edited' >>p/test.sh
        recipe plan --exit-code || [ $? = 3 ]
        recipe build
        on two 'line b 1 x'
        recipe build");
    assert_eq!(runs(&repo), 3);
}

#[test]
fn checks_run_side_by_side_and_get_names_as_variables() {
    let meet = "touch \"$HOME/$RECIPE_BASE\"; \
        until [ -e ~/one -a -e ~/two ]; do sleep 0.02; done; \
        echo \"$RECIPE_NAME\" >>~/names";
    let repo = Repo::with(
        TWO_TOPICS,
        &format!(
            r##"recipe "$(id);{{base}}" {{ base "one" "two"; check #"{meet}"# timeout=60; }}"##
        ),
    );
    repo.recipe("build -j2").ok();
    assert_eq!(repo.sh("sort ~/names"), "$(id);one\n$(id);two");
}

#[test]
fn an_incremental_check_keeps_its_checkout_and_only_changed_files_are_rewritten() {
    let repo = checked(
        "touch -a object; \
        find * -newermt 2001-01-01 >~/new; \
        test $(wc -l <c) = 30; \
        echo dirt >>c; \
        touch -d 2000-01-01 *",
        "incremental=#true",
    );
    repo.sh("recipe build; on two 'line b 1 x'; recipe build");
    assert_eq!(repo.sh("cat ~/new"), "b\nc");
}

#[test]
fn a_timeout_or_a_signal_ends_the_whole_process_group() {
    let command = "(trap '' TERM; exec sleep 300) & echo $! >~/child; wait";
    let is_gone = "for n in $(seq 200); do
            ps -o stat= -p $(cat ~/child) | grep -qv Z || exit 0
            sleep 0.05
        done
        exit 1";
    let repo = checked(command, r#"timeout="500ms""#);
    repo.recipe("build").exits(1).says("timed out");
    repo.sh(is_gone);
    for signal in ["INT", "KILL"] {
        // Tests that are started in the background ignore SIGINT, and would pass that on.
        let repo = checked(command, "");
        repo.sh(&format!(
            "set -m
            env --default-signal=INT recipe build 2>/dev/null &
            until [ -s ~/child ]; do sleep 0.02; done
            kill -{signal} $!
            {is_gone}"
        ));
        assert_eq!(repo.id("next"), "");
    }
}

#[test]
fn bisect_finds_the_first_topic_with_which_a_check_fails() {
    let repo = Repo::with(
        "for n in 1 2 3 4 5; do on t$n \"echo >f$n\"; done",
        r#"recipe "next" { base "main"; merge t1 t2 t3 t4 t5; check "test ! -e f4"; }"#,
    );
    repo.recipe("build --bisect")
        .exits(1)
        .says("first fails with topic t4");
    repo.sh("on main 'echo >f4'");
    assert_eq!(
        repo.json("build --bisect")["recipes"][0]["steps"][5]["culprit"],
        "main"
    );
}

#[test]
fn a_script_runs_once_per_matching_file_and_makes_one_commit() {
    let script = r#"on main '
            mkdir x "y z"
            echo old phrase | tee configure "y z/configure" other
            echo no >x/configure
        '"#;
    let repo = Repo::with(
        script,
        &format!(
            r##"topic "fix" {{
                run #"{TALLY}; sed -i s/old/new/ "$1""# \
                    files="**/configure" containing="^old p" message="Fix them"
            }}
            recipe "next" {{ base "main"; apply "fix"; }}
            recipe "above" {{ base "next"; }}"##
        ),
    );
    let plan = repo.json("plan");
    assert_eq!(
        (steps(&plan), &plan["recipes"][1]["commit"], runs(&repo)),
        (vec!["pending".to_owned()], &serde_json::Value::Null, 0)
    );
    repo.build();
    assert_eq!(
        repo.tree("next"),
        repo.tree_after("main", "sed -i s/old/new/ configure y*/configure")
    );
    assert_eq!(
        (repo.subjects("main..next"), runs(&repo)),
        (vec!["Fix them".to_owned()], 2)
    );
}

#[test]
fn a_script_starts_from_a_pristine_tree_and_is_stored_as_git_adds_it() {
    let effect = "test ! -e junk; \
        echo >junk; \
        mv b d; \
        rm c; \
        chmod +x a; \
        ln -s a link; \
        printf 'x\\r\\n' >dos; \
        printf '\\0' >bin";
    let repo = Repo::with(
        "on main 'printf \"junk\\n\" >.gitignore; echo \"* text=auto\" >.gitattributes'",
        &format!(
            r##"topic "s" {{ run #"set -e; {effect}"#; }}
            recipe "next" {{ base "main"; apply "s"; }}"##
        ),
    );
    repo.sh("recipe build; on main 'line a 1 moved'; recipe build");
    assert_eq!(
        repo.sh("git ls-tree --format='%(objectmode) %(objectsize) %(path)' next | tail -n +3"),
        "100755 85 a\n100644 1 bin\n100644 81 d\n100644 2 dos\n120000 1 link"
    );
}

#[test]
fn an_optional_script_that_fails_only_warns() {
    let recipefile = |topic, run| {
        format!(
            r#"topic "s" {topic} {{ run "echo >half; echo oops; false" {run}; }}
            recipe "next" {{ base "main"; apply "s" "one"; }}"#
        )
    };
    let repo = Repo::with(TWO_TOPICS, &recipefile("", ""));
    repo.recipe("build").exits(1).says("oops");
    for text in [
        recipefile("optional=#true", ""),
        recipefile("", "optional=#true"),
    ] {
        repo.write("Recipefile", text);
        repo.try_sh("recipe undo || true; recipe build")
            .ok()
            .says("warning")
            .says("oops");
        assert_eq!(repo.tree("next"), repo.tree("one"));
    }
}

#[test]
fn a_script_that_reads_the_recipes_name_through_a_file_is_run_for_each_recipe() {
    for command in ["sh name.sh", "sh $RECIPE_DIR/p/name.sh"] {
        let place = if command.contains("p/") {
            "p/name.sh"
        } else {
            "name.sh"
        };
        let repo = Repo::with(
            &format!(
                "mkdir p
                echo 'echo $RECIPE_NAME >a' >{place}
                commit Script"
            ),
            &format!(
                r#"topic "t" {{ run "{command}"; }}
                recipe "x" {{ base "main"; apply "t"; }}
                recipe "y" extends="x""#
            ),
        );
        repo.build();
        assert_eq!([repo.line("x:a", 1), repo.line("y:a", 1)], ["x", "y"]);
    }
}

#[test]
fn cache_says_what_a_result_is_kept_by() {
    // The runs after a build of two recipes with one tree, a rerun, and a rewording.
    for (cache, expected) in [
        ("recipe", [2, 2, 2]),
        ("tree", [1, 1, 1]),
        ("commit", [2, 2, 4]),
        ("never", [2, 4, 6]),
    ] {
        let command =
            format!(r#""echo ${{RECIPE_NAME-unset}} | tee -a ~/runs >a" cache="{cache}""#);
        for step in [format!("check {command}"), r#"apply "script""#.to_owned()] {
            let repo = Repo::with(
                TWO_TOPICS,
                &format!(
                    r#"topic "script" {{ run {command}; }}
                    recipe "x" {{ base "main"; apply "one"; {step}; }}
                    recipe "y" extends="x""#
                ),
            );
            let reword = "git checkout -q one
                git commit -q --amend -m Reworded
                git checkout -q main";
            let counts = ["", "", reword].map(|before| {
                repo.sh(&format!("{before}\nRECIPE_NAME=outer recipe build"));
                runs(&repo)
            });
            assert_eq!(counts, expected, "{cache}: {step}");
            assert_eq!(
                repo.sh("sort -u ~/runs"),
                if cache == "tree" { "unset" } else { "x\ny" }
            );
        }
    }
}

#[test]
fn a_check_runs_again_when_an_input_loses_its_mode() {
    let repo = checked("$RECIPE_DIR/p/test.sh", r#"inputs="p/*""#);
    repo.sh("mkdir p
        echo true >p/test.sh
        chmod +x p/test.sh
        recipe build
        chmod -x p/test.sh");
    repo.recipe("build").exits(1).says("exited with 126");
}

#[test]
fn a_script_finds_nothing_that_the_one_before_left() {
    let look = "{ ls -A lib sub .git/hooks; \
        git tag; \
        git ls-files -v b; \
        stat -c %a b sub; \
        cat c; \
        } >~/seen 2>&1";
    let litter = "echo >lib/x; \
        git init -q sub; \
        mkdir .git/hooks; \
        git tag t; \
        chmod 700 b sub; \
        git update-index --skip-worktree b c; \
        echo >>c";
    let repo = Repo::with(
        "on main '
            mkdir lib sub
            echo >sub/f
            git update-index --add --cacheinfo 160000,$(git rev-parse HEAD),lib
        '",
        &format!(
            r#"topic "s" {{ run "{look}; {litter}"; }}
            recipe "next" {{ base "main"; apply "s"; }}"#
        ),
    );
    let first = repo.sh("recipe resolve --accept >&2; cat ~/seen; rm ~/seen");
    assert_eq!(
        repo.sh("on main 'line a 1 moved'; recipe resolve --accept >&2; cat ~/seen"),
        first
    );
}

#[test]
fn a_script_whose_work_no_commit_holds_is_in_doubt_and_has_not_landed() {
    let setup = r#"git init -q ../lib
        (cd ../lib; seq 9 >f; commit Lib)
        on main 'git submodule -q add "file://$HOME/lib" lib; echo "*.o" >.gitignore'"#;
    let recipefile = |script| {
        format!(
            r#"topic "s" {{ run "{script}"; }}
            recipe "next" {{ base "main"; apply "s"; }}"#
        )
    };
    let repo = Repo::with(setup, "");
    for script in [
        "git submodule update --init; echo >>lib/f",
        "git submodule update --init; cd lib; echo >>f; git commit -am Fix",
        "echo >lib/new",
        "git clone ~/lib vendored",
        "echo >made.o",
    ] {
        repo.write("Recipefile", recipefile(script));
        repo.doubted().says("is in no commit").never_says("landed");

        assert!(column(&repo.json("status")["topics"], "droppable") == ["false"]);
        repo.sh("rm -r resolutions");
    }
    repo.write(
        "Recipefile",
        recipefile("git submodule update --init; cp lib/f copy; echo >made.o"),
    );
    repo.recipe("build --strict").ok();
    repo.write("Recipefile", recipefile("true"));
    repo.doubted().says("`true` changes nothing");
    assert_eq!(steps(&repo.json("build --strict")), ["skipped"]);
}

#[test]
fn a_script_that_works_only_in_the_index_is_in_doubt() {
    let recipefile = r#"topic "t" { run "git update-index --chmod=+x a"; }
        recipe "next" { base "main"; apply "t"; }"#;
    Repo::with("", recipefile).doubted().says("index");
}

#[test]
fn inputs_are_followed_through_a_link_to_a_folder() {
    let repo = Repo::with(
        "mkdir p ../shared
        ln -s ../../shared p/link
        touch p/other
        echo 1 >../shared/value",
        r#"topic "t" { run "cp $RECIPE_DIR/p/link/value ." inputs="p/**"; }
        recipe "next" { base "main"; apply "t"; }"#,
    );
    repo.sh("recipe build; echo 2 >../shared/value; recipe build");
    assert_eq!(repo.line("next:value", 1), "2");
}
