//! A build that passes has every change exactly once, whatever upstream did with it.

use std::collections::BTreeMap;

use fastrand::Rng;

use crate::random_merges::{Import, Tree};
use crate::support::*;

/// Each file's functions.
#[derive(Clone)]
struct Code(BTreeMap<String, Vec<Function>>);

#[derive(Clone)]
struct Function {
    name: String,
    body: Vec<String>,
}

#[derive(Clone)]
enum Edit {
    Insert {
        function: String,
        after: String,
        line: String,
    },
    Replace {
        function: String,
        old: String,
        new: String,
    },
    Remove {
        function: String,
        after: String,
        line: String,
    },
    AddFunction {
        after: String,
        function: Function,
    },
    RemoveFunction {
        after: String,
        function: Function,
    },
}

const BODY_LINES: usize = 14;

fn function(name: &str) -> Function {
    let body = (0..BODY_LINES)
        .map(|n| format!("{name}_step{n}(request);"))
        .collect();
    Function {
        name: name.to_owned(),
        body,
    }
}

impl Code {
    fn new() -> Self {
        let file = |names: [&str; 3]| names.map(function).to_vec();
        Self(BTreeMap::from([
            ("io.c".to_owned(), file(["open", "read", "write"])),
            ("lib/net.c".to_owned(), file(["bind", "send", "recv"])),
        ]))
    }

    fn tree(&self) -> Tree {
        let text = |it: &Function| {
            format!(
                "int {}(void)\n{{\n\t{}\n}}\n\n",
                it.name,
                it.body.join("\n\t")
            )
        };
        let file = |(path, functions): (&String, &Vec<_>)| {
            (
                path.clone(),
                ("100644", functions.iter().map(text).collect()),
            )
        };
        self.0.iter().map(file).collect()
    }

    /// The file that has a function, and its place there.
    fn find(&mut self, name: &str) -> Option<(&mut Vec<Function>, usize)> {
        self.0.values_mut().find_map(|file| {
            file.iter()
                .position(|it| it.name == name)
                .map(|at| (file, at))
        })
    }

    fn line(&mut self, function: &str, line: &str) -> Option<(&mut Vec<String>, usize)> {
        let (file, at) = self.find(function)?;
        let body = &mut file[at].body;
        body.iter().position(|it| it == line).map(|at| (body, at))
    }

    /// An edit whose place is gone does nothing.
    fn apply(&mut self, edit: &Edit) -> Option<()> {
        match edit {
            Edit::Insert {
                function,
                after,
                line,
            } => {
                let (body, at) = self
                    .line(function, after)
                    .filter(|(body, _)| !body.contains(line))?;
                body.insert(at + 1, line.clone());
            }
            Edit::Replace { function, old, new } => {
                let (body, at) = self.line(function, old)?;
                body[at] = new.clone();
            }
            Edit::Remove { function, line, .. } => {
                let (body, at) = self.line(function, line)?;
                body.remove(at);
            }
            Edit::AddFunction { after, function } => {
                let (file, at) = self.find(after)?;
                file.insert(at + 1, function.clone());
            }
            Edit::RemoveFunction { function, .. } => {
                let (file, at) = self.find(&function.name)?;
                file.remove(at);
            }
        }
        Some(())
    }
}

impl Edit {
    /// Each `number` has lines of its own, some way from those of the others.
    fn random(random: &mut Rng, number: usize) -> Self {
        let name = ["open", "read", "write", "bind", "send", "recv"][random.usize(..6)].to_owned();
        let body = function(&name).body;
        let at = 3 + 4 * number;
        let line = format!("check{number}(length, limit);");
        match random.u8(..5) {
            0 | 1 => Self::Insert {
                function: name,
                after: body[at].clone(),
                line,
            },
            2 => Self::Replace {
                function: name,
                old: body[at].clone(),
                new: line,
            },
            3 => Self::Remove {
                function: name,
                after: body[at - 1].clone(),
                line: body[at].clone(),
            },
            _ => Self::AddFunction {
                after: name,
                function: function(&format!("helper{number}")),
            },
        }
    }

    fn inverse(&self) -> Self {
        match self.clone() {
            Self::Insert {
                function,
                after,
                line,
            } => Self::Remove {
                function,
                after,
                line,
            },
            Self::Remove {
                function,
                after,
                line,
            } => Self::Insert {
                function,
                after,
                line,
            },
            Self::Replace { function, old, new } => Self::Replace {
                function,
                old: new,
                new: old,
            },
            Self::AddFunction { after, function } => Self::RemoveFunction { after, function },
            Self::RemoveFunction { after, function } => Self::AddFunction { after, function },
        }
    }

    fn function(&self) -> &str {
        match self {
            Self::Insert { function, .. }
            | Self::Replace { function, .. }
            | Self::Remove { function, .. } => function,
            Self::AddFunction { function, .. } | Self::RemoveFunction { function, .. } => {
                &function.name
            }
        }
    }

    /// Whether `text`, which is all files of a result, has this edit exactly once.
    fn is_once_in(&self, text: &str) -> bool {
        let heading = format!("int {}(void)\n", self.function());
        let bodies: Vec<_> = text
            .split(&heading)
            .skip(1)
            .map(|rest| rest.split("\n}").next().unwrap())
            .collect();
        let count = |line: &String| {
            bodies
                .iter()
                .map(|body| body.replace(&format!("#if 0\n\t{line}"), ""))
                .map(|body| body.lines().filter(|it| it.trim() == line).count())
                .sum::<usize>()
        };
        match self {
            Self::Insert { line, .. } => count(line) == 1,
            Self::Replace { old, new, .. } => count(old) == 0 && count(new) == 1,
            Self::Remove { line, .. } => count(line) == 0,
            Self::AddFunction { .. } => bodies.len() == 1,
            Self::RemoveFunction { .. } => bodies.is_empty(),
        }
    }
}

const FATES: [&str; 12] = [
    "commented out",
    "switched off",
    "moved down",
    "tidied away",
    "reverted",
    "half reverted",
    "moved",
    "reworked",
    "crowded",
    "renamed",
    "duplicated",
    "other",
];

fn befall(random: &mut Rng, code: &mut Code, fate: &str, edits: &[Edit]) -> Option<()> {
    let edit = &edits[random.usize(..edits.len())];
    match fate {
        "reverted" => edits
            .iter()
            .rev()
            .for_each(|edit| _ = code.apply(&edit.inverse())),
        "half reverted" => code.apply(&edit.inverse())?,
        "moved" => {
            let (file, at) = code.find(edit.function())?;
            let moved = file.remove(at);
            let file = code.0.values_mut().nth(random.usize(..2))?;
            file.insert(random.usize(..=file.len()), moved);
        }
        "reworked" | "crowded" => {
            let (file, at) = code.find(edit.function())?;
            let body = &mut file[at].body;
            let at = body
                .iter()
                .position(|line| line.starts_with("check"))
                .unwrap_or(4);
            body[at + usize::from(fate == "crowded")] += " /* better */";
        }
        "commented out" | "switched off" | "moved down" | "tidied away" => {
            let (file, at) = code.find(edit.function())?;
            let body = &mut file[at].body;
            let at = body.iter().position(|line| line.starts_with("check"))?;
            let check = body.remove(at);
            match fate {
                "commented out" => body.insert(at, format!("/* {check} */")),
                "switched off" => body.insert(at, format!("#if 0\n\t{check}\n#endif")),
                "moved down" => body.insert(body.len().min(at + 2), format!("{check} /* late */")),
                _ => body[at - 1] = body[at - 1].replace("request", "job"),
            }
        }
        "renamed" => {
            let path = code.0.keys().nth(random.usize(..2))?.clone();
            let file = code.0.remove(&path)?;
            code.0.insert(format!("new/{}{path}", random.u8(..)), file);
        }
        "duplicated" => duplicate(random, code, edit)?,
        _ => code
            .0
            .values_mut()
            .next()?
            .insert(0, function(&format!("other{}", random.u16(..)))),
    }
    Some(())
}

/// The copy has the edit or lacks it, whatever the original does.
fn duplicate(random: &mut Rng, code: &mut Code, edit: &Edit) -> Option<()> {
    let mut other = if random.bool() {
        Code::new()
    } else {
        code.clone()
    };
    other
        .apply(edit)
        .filter(|()| random.bool())
        .and_then(|()| other.apply(&edit.inverse()));
    let (file, at) = other.find(edit.function())?;
    let twin = Function {
        name: format!("twin{}", random.u16(..)),
        ..file[at].clone()
    };
    let (file, at) = code.find(edit.function())?;
    file.insert(at + random.usize(..2), twin);
    Some(())
}

struct Case {
    /// What the topic's commits come to.
    edits: Vec<Edit>,
    /// The last of them takes back one of the first commit's, so their sum does not show it.
    has_follow_up: bool,
    story: Vec<&'static str>,
}

/// Makes the branches `start$n`, `first$n`, `topic$n` and `up$n`, and `flat$n`, which is that without history.
fn case(random: &mut Rng, import: &mut Import, n: usize) -> Case {
    let [start, first, topic, up] =
        ["start", "first", "topic", "up"].map(|name| format!("{name}{n}"));
    let mut edits: Vec<_> = (0..3).map(|number| Edit::random(random, number)).collect();
    let has_follow_up = random.u8(..3) == 0;
    if has_follow_up {
        edits[2] = edits[1].inverse();
    }
    let mut code = Code::new();
    import.commit(&start, &[], &code.tree());
    let commits = [&edits[..2], &edits[2..]];
    for (edits, [name, parent]) in commits.iter().zip([[&first, &start], [&topic, &first]]) {
        edits.iter().for_each(|edit| code.apply(edit).unwrap());
        import.commit(name, &[parent], &code.tree());
    }

    let mut code = Code::new();
    befall(random, &mut code, "other", &edits);
    import.commit(&up, &[&start], &code.tree());
    let taking = ["ignored", "picked", "half picked", "squashed", "merged"][random.usize(..5)];
    let taken = match taking {
        "ignored" => &[],
        "picked" => &commits[..],
        "half picked" => &commits[..1],
        _ => &[&edits[..]],
    };
    for edits in taken {
        edits.iter().for_each(|edit| code.apply(edit).unwrap());
        let before = format!("before{n}");
        if taking == "merged" {
            import.commit(&before, &[&up], &Code::new().tree());
            import.commit(&up, &[&before, &topic], &code.tree());
        } else {
            import.commit(&up, &[], &code.tree());
        }
    }
    let mut story = vec![taking];
    for _ in 0..random.usize(..4) {
        let fate = FATES[random.usize(..FATES.len())];
        story.push(fate);
        befall(random, &mut code, fate, &edits);
        import.commit(&up, &[], &code.tree());
    }
    import.commit(&format!("flat{n}"), &[], &code.tree());
    if has_follow_up {
        edits.remove(1);
    }
    Case {
        edits,
        has_follow_up,
        story,
    }
}

const FORMS: [(&str, &str, &str); 11] = [
    ("flat-picked", "apply", r#"pick "first$n" "topic$n""#),
    ("flat-mailed", "apply", r#"patch "p/$n.mbox""#),
    ("flat-fuzzy", "apply", r#"patch "p/$n.bare" fuzz=2"#),
    ("applied", "apply", r#"branch "topic$n""#),
    ("merged", "merge", r#"branch "topic$n""#),
    ("squashed", "squash", r#"branch "topic$n""#),
    ("picked", "apply", r#"pick "first$n" "topic$n""#),
    ("mailed", "apply", r#"patch "p/$n.mbox""#),
    ("stripped", "apply", r#"patch "p/$n.bare""#),
    ("summed", "apply", r#"patch "p/$n.diff""#),
    ("beside", "merge", r#"patch "p/$n.bare""#),
];

/// The patch files, and a recipe for each case in each of the forms.
fn write_every_form(repo: &Repo, count: usize) {
    repo.sh(&format!(
        "mkdir p
        for n in $(seq 0 {}); do
            git format-patch --stdout start$n..topic$n >p/$n.mbox
            sed '/^index /d' p/$n.mbox >p/$n.bare
            git diff start$n topic$n | sed '/^index /d' >p/$n.diff
        done",
        count - 1
    ));
    let mut recipefile = String::new();
    for n in 0..count {
        for (form, verb, content) in FORMS {
            let content = content.replace("$n", &n.to_string());
            let base = if form.starts_with("flat") {
                "flat"
            } else {
                "up"
            };
            recipefile += &format!("topic \"t-{form}{n}\" {{ {content}; }}\n");
            recipefile += &format!(
                "recipe \"{form}{n}\" {{ base \"{base}{n}\"; {verb} \"t-{form}{n}\"; }}\n"
            );
        }
    }
    repo.write("Recipefile", recipefile);
}

fn expected_edits<'a>(case: &'a Case, form: &str) -> &'a [Edit] {
    // A merge is of the sum too, but has to notice when upstream has taken the first commit.
    let is_sum = form == "summed"
        || ["merged", "squashed"].contains(&form)
            && ["ignored", "squashed"].contains(&case.story[0]);
    if is_sum && case.has_follow_up {
        &case.edits[..1]
    } else {
        &case.edits
    }
}

#[test]
fn a_build_that_passes_has_the_change_exactly_once() {
    let (mut random, count) = seeded(120);
    let mut import = Import::default();
    let cases: Vec<_> = (0..count)
        .map(|n| case(&mut random, &mut import, n))
        .collect();
    let repo = import.into_repo();
    write_every_form(&repo, count);
    let report = repo.json("build");

    let mut tally: BTreeMap<&str, usize> = BTreeMap::new();
    let mut faults = Vec::new();
    for (index, recipe) in report["recipes"].as_array().unwrap().iter().enumerate() {
        let case = &cases[index / FORMS.len()];
        let story = &case.story;
        let edits = expected_edits(case, FORMS[index % FORMS.len()].0);
        let step = &recipe["steps"][0];
        let outcome = match recipe["status"].as_str().unwrap() {
            "conflict" => "conflict",
            "doubt" => "doubt",
            "built" if step["status"] == "landed" => "landed",
            "built" => "applied",
            _ => panic!("{story:?}: {recipe}"),
        };
        *tally.entry(outcome).or_default() += 1;
        if matches!(outcome, "landed" | "applied") {
            let text = repo.sh(&format!("git grep -h '' {}", recipe["commit"]));
            // Without history, nothing leads to a new function that has gone to another file.
            let is_flat = recipe["name"].as_str().unwrap().starts_with("flat");
            let is_per_file = is_flat && story.contains(&"moved");
            let is_once_per_file = |edit: &Edit| {
                let heading = format!("int {}(void)", edit.function());
                let counts = repo.sh(&format!("git grep -chF '{heading}' {}", recipe["commit"]));
                counts.lines().all(|it| it == "1")
            };
            let is_in = |edit: &Edit| match edit {
                Edit::AddFunction { .. } if is_per_file => is_once_per_file(edit),
                _ => edit.is_once_in(&text),
            };
            if !edits.iter().all(is_in) {
                faults.push(format!("{story:?}: {recipe}"));
            }
        }
    }
    assert!(faults.is_empty(), "{}", faults.join("\n"));
    // To doubt everything, or stop at everything, would keep the promise too.
    let all = count * FORMS.len();
    assert!(
        ["landed", "applied", "doubt", "conflict"]
            .iter()
            .all(|it| tally[it] > all / 20),
        "{tally:?}"
    );
    assert!(
        tally["conflict"] < all / 3 && tally["doubt"] < all / 2,
        "{tally:?}"
    );
}
