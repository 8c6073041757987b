//! Warnings.

wording!(RecipeWarning {
    SomeTagsOnly { glob } =>
        "this clone has only some of origin's tags, and could not ask it for the highest that \
         matches `{glob}`";
    LeftOut { topic, cause } => "skipped {topic}: {cause}";
    OptionalScriptFailed { topic, how, log } => "the script of {topic} {how}",
        help "the whole output is in {log}";
    Unconverted { paths } =>
        "not stored as the attributes ask, and so modified in every clone: {paths}";
    FixupForOthers { fixup, topic, others } =>
        "{fixup} is not used, because it is for {topic} together with {others}";
});

wording!(Warning {
    VendorListUnread { list, vendor } =>
        "{list} is not read; for that vendor, put `vendor=\"{vendor}\"` on the `series`";
    OtherListsUnread { chosen, others } => "{chosen} is read, and not {others}";
    SymbolsAssumed { list, symbols } =>
        "which patches {list} applies depends on where it is built; the Recipefile assumes \
         `symbols=\"{symbols}\"`, and that nothing else is set";
    NoJobSummary { cause } => "cannot write the job summary: {cause}";
    ChecksumsOutdated { list } => "{list} has checksums of its patches, which recipe cannot renew";
    MovedMeanwhile { rev, base } => "`{rev}` has moved on since this upgrade began; `recipe upgrade {base}` follows it";
    FollowUpsNotSought { cause } => "missing follow-ups are not looked for: {cause}";
    ChangeLogLeft { file } => "add an entry to the change log in {file}";
    LicenceChanged { file, package } =>
        "read {file}, the licence, which has changed; {package} may have its checksum";
    OldVersionLeft { file, line } => "{file}:{line} still has the old version";
    VersionLeft { package, version } =>
        "{package} still says version {version}, since the new base has none in its name";
    ChecksumLeft { package } => "renew the checksum of the sources in {package}";
    ChecksumUnchanged { file, line } => "check the checksum at {file}:{line}, which is still that of the old version";
    DerivedLeft { file, command } => "give {file} the new version, with `{command}`";
    RenameLeft { file } => "rename {file} for the new version";
    FolderLeft { package, expected, found } => "{package} expects the folder {expected}, and the new archive has {found}";
    ComponentLeft { folder } => "get the component tarball for {folder}/, which the new version lacks";
    AnswersWithheld { answers, remote } => "{answers} for recipes that do not go to `{remote}` stayed here";
    BranchesKeptOut { pattern, branches } => "`{pattern}` matches {branches} too; the lock keeps that out until `recipe lock`, and `git fetch --prune` forgets a branch that is gone";
    RepoMissing { name, path } => "there is no repository at {path}, so `{name}` is commented out";
    ArchiveLeft { given, archive } => "copy {given} to where the package's tools look for {archive}";
    EmptyCommit { subject } => "\"{subject}\" changes nothing, and becomes no patch";
    EditedExportStays { file } => "{file} is no longer exported, and stays because it was edited";
    ForeignStateFiles { files } => "left alone, since recipe did not make them: {files}";
    StaysOutside { file } =>
        "{file} is no longer used here, and stays since it is outside the project";
    StaysListed { file, list } => "{file} is no longer used here, and stays since {list} names it";
    GoingOn { cause } => "{cause}";
    PacksNotJoined { cause } => "cannot join small packs: {cause}";
    PartialPush { remote } =>
        "`{remote}` offers no atomic pushes, and has taken only a part of this one";
    NoRecordsTaken { remote } =>
        "`{remote}` takes no refs under refs/recipe/, so from another clone a push that takes \
         anything away will need `--force`";
    LockOutdated { cause } => "{cause}; run `recipe lock`";
    NewConflict { recipe, topics } =>
        "`{recipe}` now has a conflict in {topics}; `recipe plan {recipe}` shows it";
    RecipeNotOk { recipe, status } => "{recipe}: {status}";
    NotRefreshed { topic } =>
        "`{topic}` does not go in, and is left as it is; `recipe plan` says why";
    ShowingLastBuild { cause } => "showing the last build, since the next has no result: {cause}";
    PushNotCompared { branch, cause } =>
        "cannot tell what the push of `{branch}` adds and removes: {cause}";
    RecipeNotCompared { recipe } =>
        "`{recipe}` cannot be planned now, so what this does to it is not known";
    MayBePublished { recipe, cause } =>
        "`{recipe}` may have been published since the last fetch: {cause}";
    WrittenForOneRecipe { topic, recipe } =>
        "{topic} is written anew for `{recipe}`, and other recipes have other topics in front of \
         it; see that they lose nothing, with `recipe diff`";
    RecipesNotCompared { cause } => "what this does to the other recipes is not known: {cause}";
    OctopusNotLearned { commit } =>
        "{commit} merges more than two commits, and nothing is learned from it";
    ExportHasBinary { patch, paths } =>
        "{patch}: it has the raw bytes of binary {paths}; GNU patch applies them, but tools for \
         text may refuse or damage it";
    ExportLeavesEmpty { patch, paths } =>
        "{patch}: `dpkg-source` and `patch -E` drop what it leaves empty: {paths}";
    ExportChangesLink { patch, paths } =>
        "{patch}: `dpkg-source` refuses to change a symbolic link: {paths}";
    ExportQuotesName { patch, paths } =>
        "{patch}: `dpkg-source` refuses a name that has to be quoted: {paths}";
    IncompleteRecipes =>
        "some recipes are incomplete, so their topics and all resolutions are kept";
    ReliedOn { count } =>
        "{count} of the landed patches are kept, since patches that stay rely on them; try \
         `--reworked`";
    KeptForList { patches } => "landed, but kept since the list is outside the project, or another reads it: {patches}";
    KeptAsApplied { patches } =>
        "landed, but kept since the base seems to be the package with its patches applied, and \
         not upstream: {patches}";
    KeptAsInput { patches } => "landed, but kept for a link or an `inputs=`: {patches}";
    AnotherIsOpen { commit } =>
        "the worktree is not opened again, since another is open; its files are in commit {commit}";
    WorktreeWasDamaged { commit } =>
        "the worktree is not opened again, since it was damaged; its files are in commit {commit}";
    RecordUnreadable { commit } =>
        "the worktree is not opened again, since its record cannot be read; its files are in \
         commit {commit}";
    ResultOnOtherBranch { branch, rev } =>
        "the result is on {branch}, but the topic reads `{rev}`; push it there, or change the \
         Recipefile";
    PartlyTried { recipe } =>
        "a dry run runs no script, so `{recipe}` is only partly tried, and may have more conflicts";
    NotInDistinfo { patches } =>
        "distinfo lacks {patches}, so the Recipefile has a `drop` for that";
    PatchesPassedOver { patches } => "the Recipefile leaves out {patches}";
    PinKept { input, current, pinned } =>
        "`{input}` has moved to {current:.7}; the lock keeps it at {pinned:.7} until `recipe \
         update {input}`";
    Recovered { command } => "finished `recipe {command}`, which had been interrupted";
    Recorded { text } => "{text}";
    SharedCacheUnread { cause } => "going on without the shared cache: {cause}";
    SharedCacheUnwritten { cause } => "the shared cache was not updated: {cause}";
    SharedListChanged { list } => "{list} has changed for the other topics that use it, too";
    SignaturesDropped { branch, remote } =>
        "the push of `{branch}` replaces signed commits on `{remote}` by unsigned ones; `recipe \
         build --sign` signs them";
    CommandsNotRun { part, commands, file, line } =>
        "{part} has {commands}, which recipe does not run; the first is at {file}:{line}";
    SourceFolderLeftOut => "OpenWrt copies src/ over the sources, which is left out";
    HookLeftOut { hook } => "the Makefile also has {hook}, which is left out";
    StillPulledIn { other, topic } => "`{other}` needs `{topic}`, and still pulls it in";
    TemporaryRemains { change, recipe, base } =>
        "{change} is temporary, but `{recipe}` still has it now that `{base}` has moved";
    BringsOldCommits { topic, commits, recipe } =>
        "{topic} brings {commits} from before the upgrade into `{recipe}`; give it a `from`, and \
         `apply` it";
    UncommittedPush { files } =>
        "{files} went into the push and into no commit, so a colleague's push may be refused";
    WrittenWithProposal { change } =>
        "{change} is written back with a proposal that nobody has accepted; review it";
    ShownWithProposal { change } =>
        "{change} is shown with a proposal that nobody has accepted; review it";
    IgnoredFilesTooLarge { files } => "these ignored files were too large to keep: {files}";
    LeftOutOfAnswer { kept, parts } => "left out, and kept as {kept}: {parts}";
    TookAway { losses } =>
        "this takes away more than was asked for{losses}\n`recipe undo` takes it back";
    OfRecipe { warning } => "{warning}";
});
