//! Errors in patches, and in the lists that name them.

wording!(PatchError {
    DamagedResolution { file, damage } => "{file} is damaged: {damage}",
        help "restore it with git, or delete it and run `recipe resolve` again";
    DamagedAnswer { file, line } => "{file}:{line}: this answer cannot be read",
        help "restore the file from git, or delete it and answer again";
    UnwritableResolution { topic } => "the resolution for `{topic}` cannot be written as a patch",
        help "this is a bug in recipe; please report it";
    NoBinaryData { path } => "the patch has no data for the binary file {path}",
        help "make the patch with `git diff --binary`";
    EmptyBinary => "the binary patch has no data",
        help "make the patch again with `git diff --binary`";
    DamagedBinary => "the binary data is damaged or cut short",
        help "make the patch again with `git diff --binary`";
    DamagedBinaryLine => "this line of binary data is damaged",
        help "make the patch again with `git diff --binary`";
    CannotDecompress { cause } => "cannot decompress: {cause}",
        help "get the file again, or split it";
    UnreadableContextHunk => "some lines of this hunk are missing or cannot be read",
        help "each line of a context diff starts with two characters, such as `+ ` or two spaces; \
              get the patch again";
    CommentInHunk => "this comment is in the middle of a hunk",
        help "move it above the diff, or remove it";
    ChangeOutsideHunk => "this looks like a change, but it is in no hunk",
        help "its `@@` line or the lines above it are damaged; get the patch again, or remove \
              these lines";
    OnlyAScript => "this is a script with no diff in it, and scripts are never executed as patches",
        help "make it a topic with `run`";
    BinaryWithoutData => "the patch has no data for this binary file",
        help "make the patch with `git diff --binary`";
    HiddenDiff =>
        "this looks like a diff, but it is cut short, or hidden by colour codes, quoting or odd \
         blanks",
        help "get the plain patch, for example with `git format-patch` or `git diff --no-color`";
    NoDiff => "there is no diff in this file",
        help "patches are in unified, context or git format, and UTF-16 needs a byte-order mark";
    NoHunks => "the patch ends before the hunks of this file",
        help "it was cut short; get it again";
    BadHunkHeader => "this hunk header cannot be read",
        help "it should look like `@@ -12,7 +12,8 @@`";
    HalvesDiffer => "the two halves of this hunk have different context",
        help "correct the counts in the hunk's header, for example with `recountdiff`, or make \
              the patch again";
    NoRange =>
        "a range of lines was expected here: the hunk is longer than its header says, or damaged",
        help "correct the counts in the hunk's header, for example with `recountdiff`, or make \
              the patch again";
    HalfTooShort => "the hunk is shorter than its header says",
        help "correct the counts in the hunk's header, for example with `recountdiff`, or make \
              the patch again";
    HunkTooLong { start } => "the hunk at line {start} is longer than its header says",
        help "correct the counts in the hunk's header, for example with `recountdiff`, or make \
              the patch again";
    HunkTooShort { start } => "the hunk at line {start} is shorter than its header says",
        help "correct the counts in the hunk's header, for example with `recountdiff`, or make \
              the patch again";
    CombinedDiff => "a combined diff cannot be applied",
        help "make the patch with `git diff COMMIT^ COMMIT`";
    NormalDiff => "a diff without context or file names cannot be applied",
        help "make the patch with `diff -u`";
    StrayHunk => "this hunk belongs to no file",
        help "the hunk above it may be longer than its header says; make the patch again";
    NewerResolution { file, version } => "{file} has format version {version}, from a newer recipe",
        help "upgrade recipe to use it";
    OutsideDirectory { patch, path, directory } =>
        "{patch} changes {path}, outside `directory=\"{directory}\"`",
        help "move that change to another topic";
    BinariesExpand { patch, limit } => "{patch}: its binary files expand past the limit of {limit}";
    BinaryTooLarge { limit } => "a binary file is limited to {limit}",
        help "keep so large a file on a branch";
    BinariesTooLarge { limit } => "the binary files of one patch are limited to {limit}",
        help "keep so large files on a branch";
    IsAFolder { path } => "refusing to patch {path}, which is a folder",
        help "a patch may only change files inside the tree; check its names and `strip=`";
    BeyondLink { path, folder } =>
        "refusing to patch {path}, which lies beyond the symbolic link {folder}",
        help "a patch may only change files inside the tree; check its names and `strip=`";
    BeyondSubmodule { path, folder } =>
        "refusing to patch {path}, which lies beyond the submodule {folder}",
        help "patch the submodule in a `repo` block, or `exclude` its files";
    BeyondFile { path, folder } => "refusing to patch {path}, which lies beyond the file {folder}",
        help "a patch may only change files inside the tree; check its names and `strip=`";
    OutsideTree { path } => "refusing to patch {path}, which leaves the tree or enters .git",
        help "a patch may only change files inside the tree; check its names and `strip=`";
    OtherStrip { place, path, other, strip } =>
        "{place}: {path} is not in the tree, but {other} is",
        help "it applies with `strip={strip}`";
    NoPrefixes { patch, line } =>
        "{patch}:{line}: the names in this patch have no `a/` or `b/` to strip",
        help "it applies with `strip=0`";
    StripsAllAdvised { strip, name, advice } => "`strip={strip}` leaves nothing of the name {name}",
        help "{advice}";
    StripsAll { strip, name } => "`strip={strip}` leaves nothing of the name {name}",
        help "check `strip=`";
});

wording!(PackageError {
    TooMuchWork { limit } => "to expand its variables takes more than the limit of {limit} of text",
        help "look for a variable or macro that repeats itself, or name the patches in the Recipefile with `patch`";
    IncludeCycle => "these files include each other",
        help "remove one of the lines";
    NoChangelogHeading => "this change log does not start with a name and a version",
        help "write its first line as `widget (1.0-1) unstable; urgency=medium`";
    SetupInComment => "rpm expands `%autosetup` in a comment too, and runs all but its first line",
        help "write it as `%%autosetup`";
    EmptySpec => "this spec file describes no package",
        help "restore the file, or correct the path in the Recipefile";
    BadStripLevel => "`striplevel` is not a number",
        help "write it as `striplevel=1`";
    OpenComment => "this comment never ends",
        help "close it with `*/`";
    NoPatchOption { word } => "`{word}` is not an option of a patch",
        help "a line holds one name, then such options as `-pN`, `-R`, `-FN`, `-E` and `-l`";
    NoIf { keyword } => "`{keyword}` has no `%if`",
        help "remove it";
    UndeclaredPatch { number } => "there is no `Patch{number}`",
        help "declare it, or remove this line";
    MissingInclude { file } => "the included file {file} is missing",
        help "put it beside the spec file";
    IncludeOutsideLayer => "the file that this includes is not in this layer, and may have patches",
        help "copy it beside the recipe, or name the patches in the Recipefile with `patch`";
    OutsideSources => "this patch is applied outside the main sources",
        help "write it without that, or name the patches in the Recipefile with `patch`";
    NeedsPreprocessor => "this list needs the C preprocessor",
        help "list the patches without conditions, or apply them in a topic with `run`";
    UnknownOption { word } => "`{word}` is not an option that recipe can follow",
        help "write it without that, or name the patches in the Recipefile with `patch`";
    NotOnePatch => "this `patch` does not take one patch file for the whole tree",
        help "write it without that, or name the patches in the Recipefile with `patch`";
    ForeignPatch { patch } => "{patch} is not one of the package's own files",
        help "write it without that, or name the patches in the Recipefile with `patch`";
    NamedOutsideSources { patch } => "{patch} is applied outside the main sources",
        help "write it without that, or name the patches in the Recipefile with `patch`";
    UnknownTool { tool } => "recipe cannot follow `-S {tool}`",
        help "write it without that, or name the patches in the Recipefile with `patch`";
    NeedsExpansion { what } =>
        "the patches depend on `{what}`, which only the package's own tools can tell",
        help "write its value into the spec file, or name the patches in the Recipefile with \
              `patch`";
    NeedsRunning { what } =>
        "the patches depend on `{what}`, which only the package's own tools can tell",
        help "write it without that, or name the patches in the Recipefile with `patch`";
    NeedsOverrides { what } =>
        "the patches depend on `{what}`, which only the package's own tools can tell",
        help "say which overrides hold with `symbols=\"{what}\"` on the `series`, or \
              `symbols=\"none\"`";
    NeedsArch { what } =>
        "the patches depend on `{what}`, which only the package's own tools can tell",
        help "say which with `symbols=\"_arch=x86_64\"` on the `series`";
    NeedsOs { what } =>
        "the patches depend on `{what}`, which only the package's own tools can tell",
        help "say which with `symbols=\"_os=linux\"` on the `series`";
    NeedsMacros { what } =>
        "the patches depend on `{what}`, which only the package's own tools can tell",
        help "give the macros that are set as in `symbols=\"fedora=41\"` on the `series`, or \
              `symbols=\"none\"`";
});
