//! Doubts. Each text follows the name of the change or topic that it is about.

wording!(Question {
    AlreadyThere { } => "what it adds is there already, close by";
    Altered { taken, by } => "upstream took it as {taken}, and the earlier {by} changed those lines";
    AppliedAgain => "it goes in again, though a recipe below has it already";
    NoLongerLeftOut => "an answer has left it out of this recipe so far, and now it goes in",
        help "to keep it out, give the recipe a topic without it";
    Named { by } => "upstream may have it in another form, since {by} names it";
    Fuzz { fuzz } => "it fits only with fuzz {fuzz}";
    Twin { twin } => "{twin} made the same change in another place";
    OtherFunction { } =>
        "a hunk is matched outside the function that it was written for";
    LittleContext => "it looks as if it were there already, but not all of its context is";
    TwinFile { path, other } => "its file has moved, and could be {other} as well as {path}";
    NoHistory { base } => "this clone lacks the history of {base:.7} to compare it with",
        help "run without `--offline`, so that it can be fetched";
    Leftover { path } => "it looks landed, but {path} has the lines that it removes",
        help "if they should go there too, add a patch for that";
    ScriptChangesNothing { command } =>
        "`{command}` changes nothing, or only files that the topic excludes",
        help "if it need not do anything, give it `optional=#true`";
    OldForm { change, newer } =>
        "it has {change}, which looks like an old form of {newer:.7}, and puts in what that lacks",
        help "unless you want that, rebase the branch";
    HalfExcludedMove { old, new } =>
        "the move of {old} to {new} is left out, since one of the two is excluded";
    MergeWithChanges { merge } =>
        "the merge {merge:.7} has changes of its own, which a replay leaves out",
        help "to keep them, give the branch `merges=#true`";
    MergeUnchecked { merge } =>
        "the merge {merge:.7} may have changes of its own, which a replay leaves out",
        help "to keep them, give the branch `merges=#true`";
    NotApplied { part } => "{part}";
    PartlyThere { paths } =>
        "some of it is there already, so its merge differs from its replay in {paths}",
        help "`apply` it, or rebase it";
    OnlySumThere => "its sum is there already, but what its later commits take back may be too";
    DeclaredNotApplied { list, patch } => "{list} declares {patch}, and recipe does not apply it",
        help "if the package does, add a `patch` for it to the topic";
    IncludeNotFound { list, include } =>
        "{list} includes {include}, which is not here and may add patches";
    NotUnderstood { list, line, what } =>
        "`{what}` in {list}:{line} may decide on a patch, and recipe cannot follow it",
        help "if it adds patches, add a `patch` for each to the topic";
    OtherVersion { package, version, base } => "{package} is for version {version}, and the base is {base}",
        help "give the base `package=\"{package}\"` in place of its source, so that it follows";
    MisfitUnderCondition { list, condition } =>
        "{list} applies it with `{condition}`, where it no longer fits; it stays as it is",
        help "to carry it along, add a recipe whose topic reads the list with those `symbols`";
    Reworked { taken, by, last } => "upstream took it as {taken}, and {by} changed those lines{last}";
    Diverged { taken } => "upstream took it as {taken}, and the code around it has changed";
    Skipped { resolution } => "{resolution} leaves it out, and does not say for which recipe";
    HunksAfterBlank { line } =>
        "a blank line stands in front of the hunk in line {line}, so GNU patch drops the hunks from \
         there on, and recipe applies them",
        help "delete that line, or the hunks";
    MergedBelow { commits } => "it leaves out {commits}, which another branch has merged",
        help "to keep or drop that, give `from` as a commit id";
    UndoneBelow { change, by } => "it stands on {change}, which {by} has undone",
        help "`pick` that if it is the topic's own, or else give `from`";
    GainedCommits { commits } =>
        "it now has commits that were not its own at an earlier build: {commits}",
        help "say where it starts, by giving `from` a commit id";
    LostCommits { commits } =>
        "it no longer has commits that were its own at an earlier build, and are still on its \
         branch: {commits}",
        help "say where it starts, by giving `from` a commit id";
    Undone { taken, by } => "upstream took it as {taken}, and {by} has undone it";
    Absent { taken } => "upstream took it as {taken}, and does not have it now";
    Proposed { resolution } => "{resolution} is a guess that nobody has accepted",
        help "read that file, and delete it if it is wrong";
    ProposedInUpgrade { by } => "its conflict is settled by a guess of `{by}`",
        help "to resolve it yourself, run `recipe abort` and upgrade without that";
    FixupOfLanded => "it has landed, and its fix-up no longer applies";
    FixupWithoutTopic { fixup, recipe } =>
        "the fix-up {fixup} is not used, because there is no such topic here",
        help "if the topic has another name now, record it again with `recipe resolve {recipe} \
              TOPIC`, and delete that file";
    FixupOfUnknownRepo { fixup } =>
        "the fix-up {fixup} is not used, because several repositories have such a topic",
        help "learn it again";
    ScriptWorkUnkept { paths } =>
        "what its script did in {paths} is in no commit, since it is ignored, only in the index, or \
         in another repository";
    RuleOverwritesEdit { line, path } =>
        "the command of the rule in line {line} has overwritten an edit of {path}";
    RuleMadeNothing { line, path } =>
        "the command of the rule in line {line} has not made {path}, or git ignores it; the result \
         has no such file";
    RuleWorkUnkept { line, path } =>
        "the command of the rule in line {line} has changed {path} only in the index, or in another \
         repository";
});
