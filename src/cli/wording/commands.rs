//! Errors of the commands beyond `build` and `push`.

wording!(WorktreeError {
    AlreadyOpen { path } => "a worktree is open already: {path}",
        help "finish it with `recipe continue`, or discard it with `recipe abort`";
    BranchHasOtherCommits { branch } => "the result belongs on {branch}, which has other commits",
        help "rename that branch, then run `recipe continue` again";
    ForeignWorktree { path } => "{path} is no worktree of this project's repositories",
        help "copy what you need from it, remove it, and run `recipe abort` again";
    DamagedRecord { path, worktree } => "{path} is damaged, or from a newer recipe",
        help "copy what you need from {worktree}, then run `recipe abort`";
    RepoGone => "the repo of the open worktree is no longer in the Recipefile",
        help "put it back, or run `recipe abort`";
    WorktreeGone { path } => "the worktree {path} is gone",
        help "run `recipe abort`, and start again";
    ChangesExcludedPath { subject, path } =>
        "\"{subject}\" changes {path}, which the topic excludes",
        help "take that change out, and make it in another topic";
    MergeAsPatch { commit } => "{commit:.7} is a merge, which cannot be a patch",
        help "flatten it with `git rebase`";
    SkippedOnBase { topic, base } => "`{topic}` is skipped on `{base}`",
        help "remove the `skip` first, or name another base with `--on`";
    Vendored { topic } =>
        "`{topic}` puts another project's commits into a `directory`, so it cannot be written back",
        help "change them in that project, or settle a conflict with `recipe resolve`";
    MixedContent { topic } =>
        "`{topic}` is not one branch, only picks, or only patches with one `from`, so it cannot \
         be written back",
        help "split it into topics that need each other";
    PatchesHaveFrom { topic, start } =>
        "the patches of `{topic}` are for their `from`, and for no base",
        help "keep them on {start:.7}; `recipe upgrade` moves them";
    CommitOfNeed { subject, topic, start } => "\"{subject}\" belongs to a topic below `{topic}`",
        help "rebase the commits of `{topic}` onto {start:.7} again, and edit that topic \
              afterwards";
    OffTheBase { start } => "the commits no longer sit on the base, or on what the topic needs",
        help "rebase them onto {start:.7} or onto a base, with `git rebase --onto`";
    OtherOptions { patch } => "{patch} would move among patches with other options",
        help "keep its place, or move it in the Recipefile by hand";
    PatchesFromUrls { topic } => "`{topic}` has patches from URLs, which cannot be written to",
        help "put them into the project, and name them by their paths";
    NewPatchForNpm => "patch-package would not find a new patch file",
        help "squash the new commit into the package's last one, and continue";
    CannotSplice { list, steps } => "recipe cannot make this change in {list}: {steps}",
        help "make it by hand, or leave a patch out with `drop`";
    TopicChangedSinceEdit { topic, worktree } =>
        "`{topic}` has changed since `recipe edit` opened it",
        help "undo that change, or save your commits from {worktree} and run `recipe abort`";
    TopicChanged => "the topic has changed since it was opened",
        help "run `recipe abort`";
    ResolverFailed { how } => "the resolver {how}";
    NoStart => "there is nothing to put the topic on";
    NothingOpen => "no worktree is open",
        help "`recipe resolve` and `recipe edit` open one";
    NothingToSkip => "the edit is at no conflict, so there is nothing to skip",
        help "drop a commit with `git rebase -i`, then run `recipe continue`";
    TopicLeftOut { topic } => "`{topic}` is left out of this recipe, so there is nothing to open",
        help "`recipe plan -v` says why";
    NoConflict => "there is no conflict to resolve",
        help "to fix up a topic that goes in cleanly, run `recipe resolve RECIPE TOPIC`";
    UncommittedChanges { paths, worktree } =>
        "the worktree has changes that are in no commit: {paths}",
        help "commit them to the patch that they belong to, or remove them, in {worktree}";
    EndingsConverted { paths, worktree } =>
        "your git settings have turned CRLF into LF in the commits of {paths}",
        help "in {worktree}, run `git update-index --cacheinfo 100644 $(git hash-object -w \
              --no-filters FILE) FILE` and `git commit --amend`; if LF is meant, convert the file \
              too";
    CannotKeepRepository { folders, worktree } =>
        "the work in {folders} cannot be kept, since that is another repository",
        help "move it out of {worktree}, or remove it";
    CommitsLeftBehind { last, worktree } =>
        "a `git checkout` has left commits behind, up to {last}",
        help "in {worktree}, go back with `git checkout {last}`; `--force` leaves them out";
    HiddenEdits { files, worktree } => "git's index hides the edits of {files}",
        help "in {worktree}, run `git update-index --no-assume-unchanged FILE` and the same with \
              `--no-skip-worktree`; `--force` leaves the edits out";
    IgnoredFiles { files, worktree } =>
        "git ignores these new files, so they would be lost: {files}",
        help "in {worktree}, take one with `git add -f FILE`, and remove the others with `git \
              clean -fdX`; `--force` leaves them all out";
    WorkInRepository { folders, worktree } =>
        "the work in {folders} would be lost, since that is another repository",
        help "commit and push it there, or move it out of {worktree}";
    Bisecting { worktree } => "a git bisect is in progress in {worktree}",
        help "end it with `git bisect reset`";
    OperationInProgress { operation, worktree } => "a git {operation} is in progress in {worktree}",
        help "finish it with `git {operation} --continue`";
    MarkersLeft { files, worktree } => "conflict markers are left in {files}",
        help "edit them in {worktree}, then run `recipe continue`; if the lines are meant to \
              stay, add `--force`";
    ConflictsUntouched { files, worktree } =>
        "these conflicts have no markers, and are as they were shown: {files}",
        help "in {worktree}, `git status` says what happened to each; choose with `git checkout \
              --ours FILE`, `--theirs` or `git rm FILE`, and confirm with `git add FILE`";
    EditTakesAway { losses, base } => "this takes away more than the worktree showed{losses}",
        help "`recipe continue --variant` makes the edit for `{base}` alone, and `--force` writes \
              it all the same";
    ResolutionTakesAway { losses } => "this takes away more than the worktree showed{losses}",
        help "`--force` records it all the same";
    NotATopic { name } => "`{name}` is not a topic";
});

wording!(UpgradeError {
    NoVersionInName { name, package } => "cannot tell which version of {package} {name} is",
        help "give the file the name that the package has for it, or give the version";
    CannotBump { package, version } => "recipe cannot make {package} name the sources of version {version}",
        help "change its version, sources and checksum yourself, and run `recipe upgrade` with `--from`";
    PatchesDependOnVersion { package, version, old } => "{package} has other patches at version {version}",
        help "change its version and checksum yourself, and run `recipe upgrade` with `--from {old}`";
    PatchesAreShared { package } => "the patches of {package} have to change, and another base has the same list of them",
        help "give each its own list, and upgrade again";
    PackageRenamed { base } => "`{base}` has its name from its version, since another package is called the same",
        help "declare a base, a topic and a recipe for it, under a name that can stay";
    OtherArchive { given, archive } => "the package's own tools would take {archive}, which differs from {given}",
        help "remove the one that is wrong";
    FromForSeveral => "`--from` is for one base",
        help "name that base";
    NoOpenUpgrade => "no upgrade is open",
        help "name the bases to move";
    NothingShared { remote } => "nobody has shared an upgrade of this project on `{remote}`",
        help "start one with `recipe upgrade --share`";
    SharedUnreadable { remote } => "the upgrade on `{remote}` is damaged, or from a newer version of recipe",
        help "use the version that shared it";
    SharedFromElsewhere { base } => "the shared upgrade starts from another `{base}` than this checkout has",
        help "pull the project; if someone has finished that upgrade, there is nothing left to join";
    OtherUpgradeOpen { remote } => "the upgrade that is open here is not the one on `{remote}`",
        help "finish it, or give it up with `recipe abort`";
    OtherUpgradeShared { remote, answers } => "`{remote}` has another upgrade, with {answers}",
        help "work on that with `recipe abort` and `recipe upgrade --join`, or replace it with `--force`";
    AnswersNotPortable => "this upgrade has answers that hold only in this clone",
        help "finish it here";
    OnlyPrivateRecipes { base, remote } => "none of the recipes on `{base}` may go to `{remote}`",
        help "name the remote in their `push=`, or upgrade that base by itself";
    AnswerAddsFiles { files } => "an answer adds {files}, which its conflict did not have",
        help "take it back with `recipe undo`, or share it all the same with `--force`";
    SecretInRevision { base } => "the URL for `{base}` has a password or a query, which others would get",
        help "put the password into ~/.netrc, and start again";
    NoSuchConflict { name } => "`{name}` has no conflict that is still to be answered",
        help "name a patch file or a commit that `recipe upgrade --dry-run` lists";
    WaitsForEarlier { name, earlier } => "the conflict of `{name}` depends on what comes of earlier ones: {earlier}",
        help "resolve those first";
    BisectInConflict => "the checks cannot run while the upgrade has a conflict",
        help "resolve it in `recipe upgrade --check`, and then run `recipe upgrade --bisect`";
    BrokenBy { base, culprits, cause } => "the first commit of `{base}` with which a check fails is {culprits}\n{cause}",
        help "nothing has been changed";
    BrokenBefore { cause } => "a check fails before the upgrade too\n{cause}",
        help "`recipe build --bisect` finds the topic";
    NamedTwice { base } => "`{base}` is named twice",
        help "name it once";
    NameIsShared { base, rev } => "other names are made of `{base}`, so it cannot become `{rev}`",
        help "declare it, with `base \"{base}\"`, and it keeps its name";
    OnlyByCommand { base } => "only its `ref-command` says where `{base}` is",
        help "run `recipe upgrade {base}`";
    BaseExists { new, old } => "`{new}` is a base of the Recipefile already",
        help "declare the one that is to move, as in `base \"NAME\" ref=\"{old}\"`";
    MovedOnFromLock { rev, topic } => "`{rev}` has moved on from where the lock has it",
        help "run `recipe update {topic}` first";
    UnusedBase { base } => "no recipe is built on `{base}`",
        help "`recipe update` moves its pin";
    StrictUpgrade { warnings } =>
        "nothing was changed, since `--strict` allows no warning{warnings}",
        help "deal with them, or add `--force`";
    OtherPatchesAtLastBuild { base, commit } =>
        "cannot tell where `{base}` was before: it was last built at {commit:.7}, but with other \
         patches",
        help "name the revision that the patches are for with `--from`";
    UnknownOldBase { base } => "cannot tell where `{base}` was before",
        help "name that revision with `--from`";
    ChangesOtherReleases { losses } =>
        "nothing was changed, since the upgrade would also change others{losses}",
        help "give them lists, patches or a variant of their own, and fix-ups with `recipe resolve \
              RECIPE TOPIC`; or add `--force`";
    SharedFolderMoved { old, new, topic } =>
        "upstream has moved {old} to {new}, and other releases share `{topic}`",
        help "give this base an `on` block with a list of its own, and upgrade again";
    MisfitsOldBase { patch, old, base, conflict } =>
        "{patch} does not apply to {old}, where `{base}` was before{conflict}",
        help "name the revision that the patches were written for with `--from`";
});

wording!(CommandError {
    AmbiguousRecipe { name, recipes } => "`{name}` names several recipes",
        help "pick one of {recipes}";
    NoRecipes => "the Recipefile has no recipe",
        help "add one";
    SeveralRecipes { recipes } => "there are several recipes",
        help "name one of {recipes}";
    NoDryRun => "`build` has no dry run",
        help "`recipe plan` says what it would do";
    DifferentRepositories => "the two recipes are in different repositories",
        help "name two of one `repo`";
    NoCheck => "`--check` has no check to run",
        help "add one to the recipe, as in `check \"make test\"`";
    VariantWithoutEdit => "`--variant` is for an edit, and none is open",
        help "run `recipe continue` without it";
    RecipefileChanged { file } => "{file} was changed while this command ran",
        help "run the command again";
    BranchMoved { branch, new } => "{branch} has moved meanwhile; the new commits end at {new}",
        help "put them on it with git, then run `recipe abort`";
    BranchMovedSince { branch, command } =>
        "`{branch}` has moved since `recipe {command}`, and going back would replace its new \
         commits",
        help "save them, then run the command again with `--force`";
    FileChangedSince { file, command } =>
        "{file} has changed since `recipe {command}`, and going back would replace those edits",
        help "save them, then run the command again with `--force`";
    UndoDeletesCheckout { branch } => "undoing would delete `{branch}`, which is checked out",
        help "switch to another branch first";
    JournalNamesGitFile { file } => "the journal names {file}, which is git's own",
        help "recipe did not write that page; `git log refs/recipe/undo/…` shows it";
    ForeignFilesInExport { folder, files } =>
        "{folder} holds {files}, which no export wrote, or which was edited since",
        help "export to another folder, or overwrite with `--force`";
    FolderBlocked { folder, obstacle } => "{folder} has {obstacle}",
        help "name another folder, or remove this one";
    NoPublicRecipe => "no recipe goes to `origin`, and a review leaves the others out",
        help "name the recipe that you want it for";
    NeverPushed { recipe } => "`{recipe}` is never pushed",
        help "it has or inherits `push=#false`; give it a remote";
    NoRecipefile { folder } => "there is no Recipefile in {folder} or above it",
        help "run `recipe init`, or name one with `-f`";
    NoResult => "it has no result";
    PatchesApplied => "the current branch has the patches applied, so it is not upstream",
        help "name the commit that they were made for with `--base`";
    UnknownLayout { patches } => "there are patches here, and recipe knows no list of them: {patches}",
        help "put them in `patches/`, or name what they are for with `--base` and add them to the Recipefile";
    NoMainline { base } => "the base `{base}` does not say where its fixes come from",
        help "declare it with that, as in `base \"{base}\" mainline=\"main\"`";
    NoSuchCommit { rev } => "`{rev}` is no commit here",
        help "check the spelling, or fetch the mainline with `--fetch`";
    NoPlaceForBackport { topic } => "`{topic}` is neither a list of picks nor one of patches",
        help "name another topic, or a new one, with `--topic`";
    TopicOfOthers { topic, recipe } => "`{recipe}` has `{topic}` too, and would get the commits",
        help "add it with `--to`, or name another topic with `--topic`";
    TopicHasMore { topic, recipe } => "`{topic}` has other changes, which `{recipe}` would get too",
        help "run `recipe add {recipe} {topic}` first, or name another topic with `--topic`";
    BackportDropped { file, topic } => "a `drop` of `{topic}` would leave out {file}",
        help "call it something else with `--name`";
    SeveralAudiences => "these recipes go to different remotes, and a patch file for one may give away the other",
        help "name those of one remote at a time with `--to`";
    NoListForPatch { recipe } => "`{recipe}` has no topic of patches that the file could go into",
        help "add one, such as `topic \"fixes\" {{ series \"patches/series\"; }}`, or leave out `--name`";
    TopicNeededForSeveral => "several recipes can only be exported with `--topic`",
        help "name that topic, or one recipe";
    TopicInConflict { recipe, topic } => "`{topic}` does not go into `{recipe}`",
        help "`recipe plan {recipe}` says why";
    NoSources => "the sources that the patches are for are not here";
    SubmoduleInExport { patch, path } =>
        "{patch} would change the submodule {path}, which GNU patch cannot do",
        help "use `--format mbox`, or `exclude` that path in the topic";
    NoMerges { branch } => "`{branch}` has no merges of its own",
        help "name what it starts from with `--base`";
    NothingToUndo => "there is nothing to undo",
        help "only commands that changed a branch or a file can be undone";
    NothingToRedo => "there is nothing to redo",
        help "`--redo` puts back what `recipe undo` took away";
    NoAnswerToUndo => "the open upgrade has no answer to take back",
        help "`recipe abort` ends it, and `recipe undo --force` takes back the command before it";
    NoAnswerToRedo => "there is nothing to redo since the last step of the open upgrade",
        help "give the answer again, with `recipe continue`, `recipe skip` or `recipe resolve`";
    AlreadyAdded { recipe, topic } => "`{recipe}` has `{topic}` already",
        help "nothing needs doing";
    NeedsNetwork { command } => "`{command}` cannot work offline",
        help "leave out `--offline`";
    UnreadablePatchConfig { file } => "{file} does not map folders of patches to repositories",
        help "give each a `patch_dir` and a `repo`, or pass `--base`";
    RecipefileExists { path } => "{path} exists already",
        help "edit it, or remove it first";
    SharedSteps { recipe, template } =>
        "`{recipe}` shares its steps with the other recipes of `{template}`",
        help "name `{template}` to change them all; `on \"BASE\" {{ skip; }}` in a topic keeps it \
              off one";
    StaleLocalBranch { input, pinned } =>
        "the local branch of `{input}` lacks the pinned {pinned}, which its remote has",
        help "pull that branch, or delete it to use the remote's";
    NeededByOther { topic, recipe, other } =>
        "`{topic}` is in `{recipe}` because `{other}` needs it",
        help "remove that topic first";
    NoSuchRecipe { name } => "no recipe is named `{name}`",
        help "`recipe list` shows them all";
    NoSuchTopic { name } => "no topic is named `{name}`",
        help "`recipe list` shows them all";
    NoSuchBase { name } => "no base is named `{name}`",
        help "`recipe list` shows them all";
    NoTopicInRecipe { recipe, topic } => "recipe `{recipe}` has no topic `{topic}`",
        help "`recipe list` shows its topics";
    NoDoubt { name } => "{name} is no open doubt, and no proposal",
        help "`recipe plan` lists them; give the same `--pin` here as there";
    OnlyOneAnswer { id } => "the doubt {id} is not about whether a change goes in",
        help "accept it, or change the topic or the Recipefile as it advises";
    TopicInNoRecipe { topic } => "no recipe has a topic `{topic}`",
        help "`recipe list` shows them all";
    RevisionForBase { name, base } => "no base is named `{name}`",
        help "to move the base to that revision, run `recipe upgrade {base}={name}`";
    NoSuchLine { path, lines } => "{path} has only {lines}",
        help "count lines as the built file has them";
    NoSuchPath { path } => "no recipe has {path}",
        help "give the path from the top of the built tree";
    NoSuchRevision { revision } => "`{revision}` is not a branch, tag or commit",
        help "check the spelling";
    NoSuchRangeEnd { rev } => "`{rev}` is not a branch, tag or commit",
        help "give a range such as `main..next`";
    RefreshChangesTree { losses } =>
        "nothing was refreshed, since others have the same patches and would change{losses}",
        help "name only the other topics, or give a base patches of its own with `recipe edit \
              TOPIC --on BASE`";
    RemovalChangesTree { losses } => "nothing was removed, since that would change a result{losses}",
        help "if a topic that goes takes along one that it needs, name that topic in the recipe \
              itself; if a script reads the list, make the change by hand";
});
