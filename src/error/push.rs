//! Why a ref is not pushed.

use bstr::BString;

use super::Embargoed;
use crate::support::oid::Oid;

errors! {
    PushError {
        ProjectDiverged { remote: String, source: Oid } => Failed "behind",
        ProjectBehind { remote: String, source: Oid } => Failed "behind",
        InputLacks { input: String, published: String, remote: String } => Failed "behind",
        LocalBranchLacks { input: String, published: String, remote: String } => Failed "behind",
        InputLacksUnshared { input: String, published: String, remote: String } => Failed "behind",
        InputBehind { input: String } => Failed "behind",
        BuiltWithPin { input: String, commit: String } => Failed "build-outdated",
        NotBuilt => Failed "build-outdated",
        BuiltFromDifferentCommits => Failed "build-outdated",
        NotTheLastBuild => Failed "build-outdated",
        FilesChanged => Failed "build-outdated",
        InputGone => Failed "build-outdated",
        InputMoved { input: String, commit: String } => Failed "build-outdated",
        LargeFilesUnderEmbargo { server: String, remote: String } => Failed "embargo",
        RecipeUnderEmbargo { topic: Embargoed, value: String } => Failed "embargo",
        ResolvedUnderEmbargo { file: String, topic: Embargoed } => Failed "embargo",
        LinesUnderEmbargo { commit: Oid, subject: String, topic: Embargoed, change: String }
            => Failed "embargo",
        WorkUnderEmbargo { commit: Oid, subject: String, topic: Embargoed } => Failed "embargo",
        ReplacesTheirs { remote: String, tip: Oid, subject: String, committer: String }
            => Failed "foreign-commits",
        RevertsTheirs {
            remote: String, tip: Oid, subject: String, committer: String, branch: String
        } => Failed "foreign-commits",
        HeldBack { remote: String } => Failed "held-back",
        RemoteIsFurther { remote: String, tip: Oid } => Failed "remote-is-further",
        TagExists { remote: String, old: Oid } => Failed "tag-exists",
        NoRecord { remote: String } => Failed "unexplained-loss",
        UncommittedFiles { files: Vec<String> } => Failed "unexplained-loss",
        SparseCheckout { files: Vec<String> } => Failed "unexplained-loss",
        OtherRecipefile { remote: String } => Failed "unexplained-loss",
        PublishedUncommitted { remote: String } => Failed "unexplained-loss",
        TopicUnavailable { topic: String } => Failed "unexplained-loss",
        ScriptFailedHere { topic: String } => Failed "unexplained-loss",
        SameInputs { remote: String } => Failed "unexplained-loss",
        ExcludedFile { commit: Oid, subject: String, topic: String, path: BString }
            => Failed "would-leak",
        WithdrawnBuild { commit: Oid, subject: String, branches: Vec<String> }
            => Failed "would-leak",
        PrivateFixup { file: String, recipe: String } => Failed "would-leak",
        PrivateBuild { input: String, tip: Oid, recipe: String } => Failed "would-leak",
        NeverRewound {
            remote: String, tip: Oid, subject: String, committer: String, branch: String
        } => Failed "would-rewind",
    }
}
