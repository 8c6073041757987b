//! Errors in patches, and in the lists that name them.

use bstr::BString;

use super::Damage;

errors! {
    PatchError {
        DamagedResolution { file: String, damage: Damage } => Usage "damaged-file",
        DamagedAnswer { file: String, line: usize } => Usage "damaged-file",
        UnwritableResolution { topic: String } => Failed "internal",
        NoBinaryData { path: String } => Usage "malformed-patch",
        EmptyBinary => Usage "malformed-patch",
        DamagedBinary => Usage "malformed-patch",
        DamagedBinaryLine => Usage "malformed-patch",
        CannotDecompress { cause: String } => Usage "malformed-patch",
        UnreadableContextHunk => Usage "malformed-patch",
        CommentInHunk => Usage "malformed-patch",
        ChangeOutsideHunk => Usage "malformed-patch",
        OnlyAScript => Usage "malformed-patch",
        BinaryWithoutData => Usage "malformed-patch",
        HiddenDiff => Usage "malformed-patch",
        NoDiff => Usage "malformed-patch",
        NoHunks => Usage "malformed-patch",
        BadHunkHeader => Usage "malformed-patch",
        HalvesDiffer => Usage "malformed-patch",
        NoRange => Usage "malformed-patch",
        HalfTooShort => Usage "malformed-patch",
        HunkTooLong { start: usize } => Usage "malformed-patch",
        HunkTooShort { start: usize } => Usage "malformed-patch",
        CombinedDiff => Usage "malformed-patch",
        NormalDiff => Usage "malformed-patch",
        StrayHunk => Usage "malformed-patch",
        NewerResolution { file: String, version: String } => Usage "newer-format",
        OutsideDirectory { patch: String, path: BString, directory: String }
            => Failed "outside-directory",
        BinariesExpand { patch: String, limit: String } => Usage "over-limit",
        BinaryTooLarge { limit: String } => Usage "over-limit",
        BinariesTooLarge { limit: String } => Usage "over-limit",
        IsAFolder { path: String } => Failed "unsafe-path",
        BeyondLink { path: String, folder: String } => Failed "unsafe-path",
        BeyondSubmodule { path: String, folder: String } => Failed "unsafe-path",
        BeyondFile { path: String, folder: String } => Failed "unsafe-path",
        OutsideTree { path: String } => Failed "unsafe-path",
        OtherStrip { place: String, path: BString, other: String, strip: String }
            => Failed "wrong-strip",
        NoPrefixes { patch: String, line: String } => Failed "wrong-strip",
        StripsAllAdvised { strip: usize, name: String, advice: String } => Failed "wrong-strip",
        StripsAll { strip: usize, name: String } => Failed "wrong-strip",
    }
}

errors! {
    PackageError {
        TooMuchWork { limit: String } => Usage "unfollowable-list",
        IncludeCycle => Usage "malformed-list",
        NoChangelogHeading => Usage "malformed-list",
        SetupInComment => Usage "malformed-list",
        EmptySpec => Usage "malformed-list",
        BadStripLevel => Usage "malformed-list",
        OpenComment => Usage "malformed-list",
        NoPatchOption { word: String } => Usage "malformed-list",
        NoIf { keyword: String } => Usage "malformed-list",
        UndeclaredPatch { number: String } => Usage "malformed-list",
        MissingInclude { file: String } => Usage "missing-file",
        IncludeOutsideLayer => Usage "unfollowable-list",
        OutsideSources => Usage "unfollowable-list",
        NeedsPreprocessor => Usage "unfollowable-list",
        UnknownOption { word: String } => Usage "unfollowable-list",
        NotOnePatch => Usage "unfollowable-list",
        ForeignPatch { patch: String } => Usage "unfollowable-list",
        NamedOutsideSources { patch: String } => Usage "unfollowable-list",
        UnknownTool { tool: String } => Usage "unfollowable-list",
        NeedsExpansion { what: String } => Usage "unfollowable-list",
        NeedsRunning { what: String } => Usage "unfollowable-list",
        NeedsOverrides { what: String } => Usage "unknown-symbol",
        NeedsArch { what: String } => Usage "unknown-symbol",
        NeedsOs { what: String } => Usage "unknown-symbol",
        NeedsMacros { what: String } => Usage "unknown-symbol",
    }
}
