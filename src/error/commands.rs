//! Errors of the commands beyond `build` and `push`.

use std::path::PathBuf;

use super::{CommandFailure, Error, Obstacle, Paragraph, Warning};
use crate::support::oid::Oid;

errors! {
    WorktreeError {
        AlreadyOpen { path: PathBuf } => Failed "already-open",
        BranchHasOtherCommits { branch: String } => Failed "branch-in-the-way",
        ForeignWorktree { path: PathBuf } => Failed "broken-worktree",
        DamagedRecord { path: PathBuf, worktree: PathBuf } => Failed "broken-worktree",
        RepoGone => Failed "broken-worktree",
        WorktreeGone { path: PathBuf } => Failed "broken-worktree",
        ChangesExcludedPath { subject: String, path: String } => Failed "cannot-write-back",
        MergeAsPatch { commit: Oid } => Failed "cannot-write-back",
        SkippedOnBase { topic: String, base: String } => Failed "cannot-write-back",
        Vendored { topic: String } => Failed "cannot-write-back",
        MixedContent { topic: String } => Failed "cannot-write-back",
        PatchesHaveFrom { topic: String, start: Oid } => Failed "cannot-write-back",
        CommitOfNeed { subject: String, topic: String, start: Oid } => Failed "cannot-write-back",
        OffTheBase { start: Oid } => Failed "cannot-write-back",
        OtherOptions { patch: String } => Failed "cannot-write-back",
        PatchesFromUrls { topic: String } => Failed "cannot-write-back",
        CannotSplice { list: String, steps: Vec<String> } => Failed "cannot-write-back",
        TopicChangedSinceEdit { topic: String, worktree: String } => Failed "changed-meanwhile",
        TopicChanged => Failed "changed-meanwhile",
        ResolverFailed { how: CommandFailure } => Failed "command-failed",
        NoStart => Failed "no-result",
        NothingOpen => Failed "nothing-open",
        NothingToSkip => Failed "nothing-to-do",
        TopicLeftOut { topic: String } => Failed "nothing-to-do",
        NoConflict => Failed "nothing-to-do",
        UncommittedChanges { paths: Vec<String>, worktree: PathBuf } => Failed "unfinished-work",
        EndingsConverted { paths: Vec<String>, worktree: PathBuf } => Failed "unfinished-work",
        CannotKeepRepository { folders: Vec<String>, worktree: PathBuf }
            => Failed "unfinished-work",
        CommitsLeftBehind { last: String, worktree: String } => Failed "unfinished-work",
        HiddenEdits { files: Vec<String>, worktree: String } => Failed "unfinished-work",
        IgnoredFiles { files: Vec<String>, worktree: String } => Failed "unfinished-work",
        WorkInRepository { folders: Vec<String>, worktree: PathBuf } => Failed "unfinished-work",
        Bisecting { worktree: PathBuf } => Failed "unfinished-work",
        OperationInProgress { operation: String, worktree: PathBuf } => Failed "unfinished-work",
        MarkersLeft { files: Vec<String>, worktree: String } => Failed "unresolved",
        ConflictsUntouched { files: Vec<String>, worktree: String } => Failed "unresolved",
        EditTakesAway { losses: Paragraph, base: String } => Failed "would-lose",
        ResolutionTakesAway { losses: Paragraph } => Failed "would-lose",
        NotATopic { name: String } => Usage "wrong-kind",
    }
}

errors! {
    UpgradeError {
        FromForSeveral => Usage "bad-usage",
        SeveralRepositories { first: String } => Usage "bad-usage",
        NamedTwice { base: String } => Usage "bad-usage",
        NameIsShared { base: String, rev: String } => Usage "cannot-move-base",
        OnlyByCommand { base: String } => Usage "cannot-move-base",
        BaseExists { new: String, old: String } => Usage "cannot-move-base",
        MovedOnFromLock { rev: String, topic: String } => Failed "lock-outdated",
        UnusedBase { base: String } => Usage "nothing-to-do",
        StrictUpgrade { warnings: Vec<Warning> } => Failed "strict",
        OtherPatchesAtLastBuild { base: String, commit: Oid } => Failed "unknown-old-base",
        UnknownOldBase { base: String } => Failed "unknown-old-base",
        ChangesOtherReleases { recipes: Vec<String> } => Failed "would-change-tree",
        SharedFolderMoved { old: String, new: String, topic: String } => Failed "would-change-tree",
        MisfitsOldBase { patch: String, old: String, base: String, conflict: Vec<Error> }
            => Failed "wrong-from",
    }
}

errors! {
    CommandError {
        AmbiguousRecipe { name: String, recipes: Vec<String> } => Usage "ambiguous-recipe",
        NoRecipes => Usage "ambiguous-recipe",
        SeveralRecipes { recipes: Vec<String> } => Usage "ambiguous-recipe",
        NoDryRun => Usage "bad-usage",
        DifferentRepositories => Usage "bad-usage",
        NoCheck => Usage "bad-usage",
        VariantWithoutEdit => Usage "bad-usage",
        RecipefileChanged { file: String } => Failed "changed-meanwhile",
        BranchMoved { branch: String, new: String } => Failed "changed-meanwhile",
        BranchMovedSince { branch: String, command: String } => Failed "changed-meanwhile",
        FileChangedSince { file: String, command: String } => Failed "changed-meanwhile",
        UndoDeletesCheckout { branch: String } => Failed "checked-out",
        JournalNamesGitFile { file: String } => Failed "damaged-file",
        ForeignFilesInExport { folder: PathBuf, files: Vec<String> } => Failed "folder-in-the-way",
        FolderBlocked { folder: PathBuf, obstacle: Obstacle } => Failed "folder-in-the-way",
        NeverPushed { recipe: String } => Failed "never-pushed",
        NoRecipefile { folder: PathBuf } => Usage "no-recipefile",
        NoResult => Failed "no-result",
        PatchesApplied => Failed "no-sources",
        NoSources => Failed "no-sources",
        SubmoduleInExport { patch: String, path: String } => Failed "not-portable",
        NoMerges { branch: String } => Failed "nothing-to-do",
        NothingToUndo => Failed "nothing-to-do",
        NothingToRedo => Failed "nothing-to-do",
        AlreadyAdded { recipe: String, topic: String } => Usage "nothing-to-do",
        NeedsNetwork { command: String } => Usage "offline",
        RecipefileExists { path: PathBuf } => Failed "recipefile-exists",
        SharedSteps { recipe: String, template: String } => Usage "shared-steps",
        StaleLocalBranch { input: String, pinned: String } => Failed "stale-branch",
        NeededByOther { topic: String, recipe: String, other: String } => Usage "still-needed",
        NoSuchRecipe { name: String } => Usage "unknown-name",
        NoSuchTopic { name: String } => Usage "unknown-name",
        NoSuchBase { name: String } => Usage "unknown-name",
        NoTopicInRecipe { recipe: String, topic: String } => Usage "unknown-name",
        NoProposal { path: String } => Usage "unknown-name",
        TopicInNoRecipe { topic: String } => Usage "unknown-name",
        RevisionForBase { name: String, base: String } => Usage "unknown-name",
        NoSuchLine { path: String, lines: String } => Usage "unknown-path",
        NoSuchPath { path: String } => Usage "unknown-path",
        NoSuchRevision { revision: String } => Usage "unknown-revision",
        NoSuchRangeEnd { rev: String } => Usage "unknown-revision",
        RefreshChangesTree { recipes: Vec<String> } => Failed "would-change-tree",
        RemovalChangesTree { recipes: Vec<String> } => Failed "would-change-tree",
    }
}
