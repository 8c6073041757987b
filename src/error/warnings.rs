//! Warnings.

use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use super::{CommandFailure, Error, Explained, Losses};
use crate::support::oid::Oid;

warnings! {
    /// Of one recipe, and cached with it. What puts its content in question is a doubt instead.
    #[derive(Serialize, Deserialize)]
    RecipeWarning {
        SomeTagsOnly { glob: String } => "incomplete-clone",
        #[serde(skip)]
        LeftOut { topic: String, cause: Explained } => "left-out",
        OptionalScriptFailed { topic: String, how: CommandFailure, log: String } => "left-out",
        Unconverted { paths: Vec<String> } => "unconverted",
        FixupForOthers { fixup: String, topic: String, others: String } => "unused-fixup",
    }
}

warnings! {
    /// Of a command as a whole.
    Warning {
        VendorListUnread { list: String, vendor: String } => "assumed",
        OtherListsUnread { chosen: String, others: Vec<String> } => "assumed",
        SymbolsAssumed { list: String, symbols: String } => "assumed",
        NoJobSummary { cause: String } => "cannot-write",
        ChecksumsOutdated { list: String } => "checksums-outdated",
        MovedMeanwhile { rev: String, base: String } => "changed-meanwhile",
        FollowUpsNotSought { cause: Error } => "going-on",
        ChangeLogLeft { file: String } => "left-to-do",
        LicenceChanged { file: String, package: String } => "left-to-do",
        OldVersionLeft { file: String, line: usize } => "left-to-do",
        VersionLeft { package: String, version: String } => "left-to-do",
        ChecksumLeft { package: String } => "left-to-do",
        ChecksumUnchanged { file: String, line: usize } => "left-to-do",
        DerivedLeft { file: String, command: String } => "left-to-do",
        RenameLeft { file: String } => "left-to-do",
        FolderLeft { package: String, expected: String, found: String } => "left-to-do",
        ComponentLeft { folder: String } => "left-to-do",
        AnswersWithheld { answers: String, remote: String } => "not-shared",
        BranchesKeptOut { pattern: String, branches: Vec<String> } => "pin-kept",
        RepoMissing { name: String, path: String } => "step-not-adopted",
        ArchiveLeft { given: String, archive: String } => "left-to-do",
        EmptyCommit { subject: String } => "empty-commit",
        EditedExportStays { file: String } => "file-kept",
        ForeignStateFiles { files: Vec<String> } => "file-kept",
        StaysOutside { file: PathBuf } => "file-kept",
        StaysListed { file: PathBuf, list: String } => "file-kept",
        GoingOn { cause: Error } => "going-on",
        PacksNotJoined { cause: Error } => "housekeeping",
        PartialPush { remote: String } => "limited-remote",
        NoRecordsTaken { remote: String } => "limited-remote",
        LockOutdated { cause: Error } => "lock-outdated",
        NewConflict { recipe: String, topics: Vec<String> } => "new-conflict",
        RecipeNotOk { recipe: String, status: String } => "no-result",
        NotRefreshed { topic: String } => "no-result",
        ShowingLastBuild { cause: Error } => "no-result",
        PushNotCompared { branch: String, cause: Error } => "not-compared",
        RecipeNotCompared { recipe: String } => "not-compared",
        MayBePublished { recipe: String, cause: Error } => "not-compared",
        WrittenForOneRecipe { topic: String, recipe: String } => "not-compared",
        RecipesNotCompared { cause: Error } => "not-compared",
        OctopusNotLearned { commit: String } => "not-learned",
        ExportHasBinary { patch: String, paths: Vec<String> } => "not-portable",
        ExportLeavesEmpty { patch: String, paths: Vec<String> } => "not-portable",
        ExportChangesLink { patch: String, paths: Vec<String> } => "not-portable",
        ExportQuotesName { patch: String, paths: Vec<String> } => "not-portable",
        IncompleteRecipes => "not-pruned",
        ReliedOn { count: usize } => "not-pruned",
        KeptForList { patches: Vec<String> } => "not-pruned",
        KeptAsApplied { patches: Vec<String> } => "not-pruned",
        KeptAsInput { patches: Vec<String> } => "not-pruned",
        AnotherIsOpen { commit: Oid } => "not-reopened",
        WorktreeWasDamaged { commit: Oid } => "not-reopened",
        RecordUnreadable { commit: Oid } => "not-reopened",
        ResultOnOtherBranch { branch: String, rev: String } => "other-branch",
        PartlyTried { recipe: String } => "partly-tried",
        NotInDistinfo { patches: Vec<String> } => "patch-not-applied",
        PatchesPassedOver { patches: Vec<String> } => "patch-not-applied",
        PinKept { input: String, current: Oid, pinned: Oid } => "pin-kept",
        Recovered { command: String } => "recovered",
        Recorded { text: String } => "recovered",
        SharedCacheUnread { cause: Error } => "shared-cache",
        SharedCacheUnwritten { cause: Error } => "shared-cache",
        SharedListChanged { list: String } => "shared-list",
        SignaturesDropped { branch: String, remote: String } => "signatures-dropped",
        CommandsNotRun { part: String, commands: String, file: String, line: String }
            => "step-not-adopted",
        SourceFolderLeftOut => "step-not-adopted",
        HookLeftOut { hook: String } => "step-not-adopted",
        StillPulledIn { other: String, topic: String } => "still-needed",
        TemporaryRemains { change: String, recipe: String, base: String } => "temporary-remains",
        BringsOldCommits { topic: String, commits: String, recipe: String } => "unclear-start",
        UncommittedPush { files: Vec<String> } => "uncommitted-push",
        WrittenWithProposal { change: String } => "unreviewed-proposal",
        ShownWithProposal { change: String } => "unreviewed-proposal",
        IgnoredFilesTooLarge { files: Vec<String> } => "work-not-kept",
        LeftOutOfAnswer { kept: String, parts: Vec<String> } => "work-set-aside",
        TookAway { losses: Losses } => "would-lose",
        OfRecipe { warning: RecipeWarning } => warning.code(),
    }
}
