//! Neither the cache nor the kind of clone is an input, whatever happens to a project.

use serde_json::Value;

use crate::support::*;

const START: &str = r#"git config uploadpack.allowFilter true
    git config uploadpack.allowAnySHA1InWant true
    git tag v1.0
    git branch stable
    on one 'line a 5 one'
    on two 'line b 5 two'
    on two 'sed -i 9anew b'
    on spare 'line c 18 context'
    mkpatch p/1.patch 'sed -i "12aadded by a patch" a'
    git checkout -q spare
    line c 20 merged
    git diff >p/2.patch
    git checkout -qf main
    echo 'cat a b >sum' >p/script.sh"#;

const RECIPES: &str = r##"base "main"
    base "tagged" ref="v1.*"
    topic "two" optional=#true
    topic "patches" { patch "p/1.patch"; }
    topic "three-way" optional=#true { patch "p/2.patch"; }
    topic "script" {
        run #"sh "$RECIPE_DIR/p/script.sh"; echo $RECIPE_NAME >name"# inputs="p/*.sh"
    }
    recipe "applied/{base}" {
        base "main" "stable" "tagged"
        apply "one" "two" "patches" "three-way"
    }
    recipe "merged" { base "main"; merge "one" "two" "patches"; }
    recipe "scripted/{base}" { base "applied/{base}"; apply "script"; }"##;

/// `$n` is new each time. One that git refuses leaves things as they were.
const MUTATIONS: [&str; 14] = [
    "on main \"echo $n >>other\"",
    "for i in $(seq 70); do git commit -q --allow-empty -m $n; done",
    "git cherry-pick one",
    "git cherry-pick two^ two",
    "git merge -q --no-ff --no-edit two",
    "git apply p/1.patch && commit 'Take the patch'",
    "git revert --no-edit -m1 HEAD",
    "on main \"sed -i 's/^one$/one, reworked/' a\"",
    "grep -q 'by a patch' a && on main \"sed -i '/by a patch/d' a; echo 'added by a patch' >>b\"",
    "on one \"echo $n >one$n\"",
    "on stable \"echo $n >>stable\"; git tag v1.$n stable",
    "git checkout -q two
    git commit -q --amend -m Reworded$n
    git checkout -q main",
    "echo \"echo $n >>sum\" >>p/script.sh",
    "on stable 'git mv c moved'",
];

/// The commit of each recipe, the status of each of its steps, and its doubts.
fn results(report: &Value) -> Vec<String> {
    let recipes = report["recipes"]
        .as_array()
        .unwrap_or_else(|| panic!("{report}"));
    let result = |it: &Value| {
        let steps = &it["steps"];
        format!(
            "{} {} {:?} {:?}",
            it["name"],
            it["commit"],
            column(steps, "status"),
            column(&it["doubts"], "id")
        )
    };
    recipes.iter().map(result).collect()
}

#[test]
fn warm_and_cold_builds_in_every_kind_of_clone_agree() {
    let (mut random, count) = seeded(12 / one_in(4));
    let repo = Repo::with(START, RECIPES);
    let mut story = Vec::new();
    let mut distinct = std::collections::BTreeSet::new();
    for n in 1..=count {
        for _ in 0..2 {
            story.push(MUTATIONS[random.usize(..MUTATIONS.len())]);
            let date = format!(
                "export GIT_COMMITTER_DATE='{} +0000'",
                1_700_000_000 + 60 * story.len()
            );
            repo.try_sh(&format!(
                "n={}; {date}; {}",
                story.len(),
                story[story.len() - 1]
            ));
            repo.sh("git cherry-pick --quit
                git reset -q --hard
                git checkout -q main");
        }
        let warm = results(&repo.json("build"));
        assert_eq!(
            results(&repo.json(&format!("build --state-dir ../cold{n}"))),
            warm,
            "cold: {story:#?}"
        );
        for (kind, options) in [
            ("shallow", "--depth 1"),
            ("single", "--single-branch"),
            ("partial", "--filter=blob:none"),
        ] {
            let clone = repo.clone_as(&format!("{kind}{n}"), options);
            // Whatever this leaves in the cache was worked out from too little.
            if random.bool() {
                clone.sh("git fetch -q origin one:one two:two stable:stable
                    recipe build --offline || true");
            }
            assert_eq!(results(&clone.json("build")), warm, "{kind}: {story:#?}");
        }
        distinct.extend(warm);
    }
    assert!(
        distinct
            .iter()
            .filter(|it| !it.contains("\" null "))
            .count()
            > count,
        "{distinct:#?}"
    );
}
