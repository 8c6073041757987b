//! Errors of the steps and of the stages after them.

wording!(StepError {
    CheckFailed { command, how, log } => "check `{command}` {how}",
        help "the whole output is in {log}";
    CheckFailsOnBase { command, how, log, base } =>
        "check `{command}` {how}\nit fails on the base {base} already",
        help "the whole output is in {log}";
    CheckFailsWith { command, how, log, topic } =>
        "check `{command}` {how}\nit first fails with topic {topic}",
        help "the whole output is in {log}";
    RuleLeftMarkers { topic, line, path } =>
        "for {topic}, the command of the rule in line {line} left conflict markers in {path}";
    RuleFailed { topic, line, how, log } =>
        "for {topic}, the command of the rule in line {line} {how}",
        help "the whole output is in {log}";
    ScriptFailed { topic, how, log } => "the script of {topic} {how}",
        help "the whole output is in {log}";
    AvoidableConflict { conflict, advice, resolve } => "{conflict}",
        help "{advice}; or run `recipe resolve {resolve}`";
    Conflict { conflict, resolve } => "{conflict}",
        help "run `recipe resolve {resolve}`";
    NeedLeftOut { need } => "it needs `{need}`, which was left out";
    StaleFixup { topic, fixup, resolve } => "the fix-up of {topic} no longer applies: {fixup}",
        help "run `recipe resolve {resolve}`, or delete the file if it is no longer needed";
    FixupsDisagree { topic, fixups, resolve } => "the fix-ups of {topic} disagree: {fixups}",
        help "run `recipe resolve {resolve}`, or delete the file if it is no longer needed";
});

wording!(BuildError {
    NotStarted => "not started, because of `--fail-fast`";
    OnConflict { lower } => "it is built from `{lower}`, which is in conflict";
    OnDoubt { lower } => "it is built from `{lower}`, which waits for an answer";
    OpenDoubts { recipe, doubts } => "`{recipe}` has {doubts} that nobody has answered",
        help "run `recipe plan {recipe}` to read and answer";
    OnFailure { lower } => "it is built from `{lower}`, which is failing";
    OnRefused { lower } => "it is built from `{lower}`, which is refused";
    OnBlocked { lower } => "it is built from `{lower}`, which is blocked";
    BranchInTheWay { branch, other } =>
        "git cannot have a branch `{branch}` beside the branch `{other}`",
        help "rename or delete `{other}`, or give the recipe another `branch=`";
    SymbolicBranch { branch, other } => "`{branch}` is only another name for {other}",
        help "name that branch in `branch=`, or delete the symbolic ref";
    MovedDuringBuild { branch } => "someone moved {branch} during the build",
        help "look at what they did, then build again";
    CheckoutUnlinked { branch, worktree, record } =>
        "`{branch}` is checked out in {worktree}, which is linked to a repository elsewhere",
        help "if this one was moved, run `git worktree repair`; if it is a copy, remove {record}";
    CheckoutBlocked { branch, worktree, obstacle } =>
        "`{branch}` is checked out in {worktree}, which has {obstacle}",
        help "commit, stash or move that work, or switch to another branch";
    BaseCommandFailed { base, status, output } =>
        "the command of base `{base}` failed ({status})\n{output}",
        help "run it by hand in the Recipefile's folder";
    TwoRemotesInherited { recipe, one, other } =>
        "`{recipe}` inherits both `push={one}` and `push={other}`",
        help "give it a `push=` of its own";
    WouldRevert { branch, commit, subject } =>
        "`{branch}` has commits that recipe did not put there, up to {commit:.7} \"{subject}\", \
         and the result lacks their changes",
        help "`pick` them in a topic, or take their changes back with `recipe build --force`";
    BuiltByAnother { branch, project } => "`{branch}` was built by the Recipefile in {project}",
        help "give this recipe another name or a `branch=`, or replace it with `recipe build --force`";
    ForeignCommits { branch, tip, subject } =>
        "`{branch}` has commits that recipe did not put there, up to {tip:.7} \"{subject}\"",
        help "move them to a topic, or replace them with `recipe build --force`";
    ForeignObject { branch, cause } =>
        "`{branch}` is at something that recipe did not put there: {cause}",
        help "move them to a topic, or replace them with `recipe build --force`";
    UnknownBlob { patch } => "{patch} names a blob that this clone lacks";
    NoResultBelow => "a recipe below has no result";
    NoAttempt => "no attempt was made";
    NoShell { cause } => "cannot run sh: {cause}";
    NoThreads { cause } => "cannot start threads: {cause}",
        help "try a lower `-j`";
    ScriptNotRun { recipe } => "`{recipe}` has a script that has not run yet",
        help "run `recipe build` first";
    Strict { recipe, warnings } => "`{recipe}` has {warnings}, and `--strict` allows none",
        help "see to each of them, or leave out `--strict`";
    TipUndone { topic, tip, altered_by } =>
        "cannot tell which commits belong to `{topic}`: the base has its tip {tip}, which \
         {altered_by:.7} has undone",
        help "say where it starts, as in `topic \"{topic}\" {{ branch \"…\" from=\"…\"; }}`";
    NoSharedHistory { topic } =>
        "cannot tell which commits belong to `{topic}`: it shares no history with any base",
        help "say where it starts, as in `topic \"{topic}\" {{ branch \"…\" from=\"…\"; }}`";
    TipInFrom { topic } =>
        "cannot tell which commits belong to `{topic}`: its tip is on the first-parent line of \
         its `from`",
        help "say where it starts, as in `topic \"{topic}\" {{ branch \"…\" from=\"…\"; }}`";
    TipInBase { topic } =>
        "cannot tell which commits belong to `{topic}`: its tip is on the first-parent line of a \
         base, or in a topic that it needs",
        help "say where it starts, as in `topic \"{topic}\" {{ branch \"…\" from=\"…\"; }}`";
    NothingAfterFrom { topic } =>
        "cannot tell which commits belong to `{topic}`: its `from` has all of them",
        help "say where it starts, as in `topic \"{topic}\" {{ branch \"…\" from=\"…\"; }}`";
    NoSuchRemote { remote } => "there is no remote `{remote}`",
        help "declare it, as in `remote \"{remote}\" url=\"…\"`";
    UnrelatedHistories { side, base } => "`{side}` and `{base}` have unrelated histories",
        help "use `apply` with `from=` to carry its commits over";
    WouldRewind { old, branch } =>
        "the result does not descend from {old:.7}, and `history=\"ff-only\"` forbids rewinding \
         `{branch}`",
        help "only add to the end of the recipe, use `history=\"append\"`, or rewind it this once \
              with `--force`";
    IntoSubmodule { topic, path } => "`{topic}` goes into {path}, which is a submodule",
        help "`directory` is the folder that holds that project's files";
    IntoFile { topic, path } => "`{topic}` goes into {path}, which is not a folder",
        help "`directory` is the folder that holds that project's files";
    IntoNothing { topic, path } => "`{topic}` goes into {path}, which is not in the tree",
        help "`directory` is the folder that holds that project's files";
    MisfitsFrom { patch, from, details } =>
        "{patch} does not apply to its `from`, {from:.7}{details}",
        help "`from` is the revision that the patches were written for";
});
