//! Every command that rewrites patches, on random projects whose files have several readers. What
//! each reader gets, before and after, is worked out with GNU patch.

use crate::support::*;

/// `result BASE LIST [GUARD]` prints the lines that a list's patches, or upstream, have marked.
const RESULT: &str = r#"result() {
    rm -rf ~/tree; mkdir ~/tree; git archive $1 | tar -x -C ~/tree
    grep -v '^#' $2 | while read -r first second; do
        case $first in
        +*) [ "$first" = "+${3:-}" ] && name=$second || continue ;;
        -*) [ "$first" != "-${3:-}" ] && name=$second || continue ;;
        *) name=$first ;;
        esac
        patch=$(realpath -m "$(dirname $2)/$name")
        patch -d ~/tree -p1 -fsR --dry-run <$patch >/dev/null ||
            patch -d ~/tree -p1 -fs --no-backup-if-mismatch <$patch || echo "$name fails"
    done
    (cd ~/tree; grep -r mark . | sort)
}"#;

const FILES: &str = "cat Recipefile; find p -type f | sort | xargs tail -n +1";

/// With the command, what is done before it.
const COMMANDS: [(&str, &str); 5] = [
    (":", "recipe upgrade up=v2"),
    ("sed -i 1s/v1/v2/ Recipefile", "recipe refresh"),
    ("sed -i 1s/v1/v2/ Recipefile", "recipe prune --write"),
    (":", "recipe dedup --write"),
    (
        r#"(cd "$(recipe edit t)"; line c 1 edited; git commit -qa --amend --no-edit)"#,
        "recipe continue",
    ),
];

struct Case {
    script: String,
    recipefile: String,
    /// Each prints what somebody gets who is not upgraded.
    others: Vec<&'static str>,
}

fn random_case(rng: &mut fastrand::Rng) -> Case {
    let mut script = "git tag v1; mkdir -p p/lts\n".to_owned();
    let mut upstream = ":".to_owned();
    let (mut own, mut beside, mut below) = (String::new(), String::new(), String::new());
    for (number, (file, line)) in [("a", 5), ("a", 15), ("a", 25), ("b", 10), ("b", 20)]
        .iter()
        .enumerate()
    {
        let (change, name) = (
            format!("line {file} {line} mark{number}"),
            format!("{number}.patch"),
        );
        script += &format!("mkpatch p/{name} '{change}'\n");
        if rng.u8(..3) == 0 {
            upstream += &format!("; {change}");
        }
        own += &match rng.u8(..6) {
            _ if number == 0 => format!("{name}\n"),
            0 => format!("+extra {name}\n"),
            1 => format!("-extra {name}\n+extra {name}\n"),
            _ => format!("{name}\n"),
        };
        if rng.bool() {
            beside += &format!("{name}\n");
        }
        if rng.bool() {
            below += &format!("../{name}\n");
        }
    }
    if rng.bool() {
        upstream += "; sed -i 1inew a b";
    }
    script += &format!("on main '{upstream}'; git tag v2; printf -- '{own}' >p/series.conf\n");
    let mut recipefile = r#"base "up" ref="v1"
        recipe "next" { base "up"; apply "t"; }
        "#
    .to_owned();
    let mut variant = "";
    let mut others = Vec::new();
    match rng.u8(..4) {
        0 => {
            recipefile +=
                "base \"lts\" ref=\"v1\"\nrecipe \"old\" { base \"lts\"; apply \"t\"; }\n";
            others.push("recipe build -q old; git grep mark old || :");
            if rng.bool() {
                script += "cp p/0.patch p/copy.patch\n";
                variant = r#"on "lts" { patch "p/copy.patch"; };"#;
            }
        }
        1 => {
            let other = r#"topic "t" { series "../series.conf"; }; recipe "other" { base "v1"; apply "t"; }"#;
            script += &format!("echo '{other}' >p/lts/Recipefile\n");
            others.push("result v1 p/series.conf");
        }
        _ => {}
    }
    recipefile += &format!(r#"topic "t" {{ series "p/series.conf"; {variant} }}"#);
    if rng.u8(..3) == 0 {
        script += &format!("printf '{beside}#\n' >p/series-1.x; echo 0.patch >>p/series-1.x\n");
        others.push("result v1 p/series-1.x; cat $(grep -v '#' p/series-1.x | sed s,^,p/,)");
    }
    if rng.u8(..3) == 0 && !below.is_empty() {
        script += &format!("printf '{below}' >p/lts/series\n");
        others.push("result v1 p/lts/series");
    }
    script += "sed -i /p/d .git/info/exclude";
    Case {
        script,
        recipefile,
        others,
    }
}

#[test]
fn no_reader_loses_anything_by_a_rewrite() {
    let (mut rng, cases) = seeded(60 / one_in(4));
    let mut written = 0;
    for number in 0..cases {
        let case = random_case(&mut rng);
        let (prepare, command) = COMMANDS[number % COMMANDS.len()];
        let repo = Repo::with(&case.script, &case.recipefile);
        repo.sh(prepare);
        let base = if command.contains("v2") || prepare.contains("v2") {
            "v2"
        } else {
            "v1"
        };
        let of_others = || -> Vec<_> {
            case.others
                .iter()
                .map(|it| repo.sh(&format!("{RESULT}\n{it}")))
                .collect()
        };
        let with = |guard: &str| repo.sh(&format!("{RESULT}\nresult {base} p/series.conf {guard}"));
        let (files, others, plain, extra) = (repo.sh(FILES), of_others(), with(""), with("extra"));

        let ran = repo.try_sh(command);
        let story = format!("{}\n{}\n{ran}", case.script, case.recipefile);
        if ran.code != 0 {
            assert!(ran.code == 1 && repo.sh(FILES) == files, "{story}");
            continue;
        }
        written += usize::from(repo.sh(FILES) != files);
        assert_eq!(of_others(), others, "{story}");
        let built = repo.sh("recipe build -q next; git grep mark next | sed s,^next:,./, | sort");
        assert_eq!(built, plain, "{story}");
        // A variant takes the place of the list, which then stays as it is for the others.
        if repo.read("Recipefile").contains("on \"up\"") {
            continue;
        }
        assert_eq!((with(""), with("extra")), (plain, extra), "{story}");
    }
    assert!(
        written * 4 >= cases,
        "only {written} of {cases} commands wrote anything"
    );
}
