//! Errors in getting the inputs of a run.

wording!(InputError {
    NotASubmodule { path } => "`{path}` is not a submodule",
        help "add it with `git submodule add`";
    DownloadFailed { url, output } => "cannot download {url}: {output}",
        help "check the URL, the network and your proxy settings";
    GlobOfBothKinds { pattern, tag, branch } => "`{pattern}` matches both the tag `{tag}` and the branch `{branch}`",
        help "for the branches, narrow the glob or rename the tag; for the highest tag, declare `topic \"{pattern}\"`";
    Unresolved => "an input was not resolved";
    LockHasMarkers { lock } => "{lock} has conflict markers",
        help "run `recipe lock`, which mends it and keeps the pins";
    LockSidesDiffer { lock, owners, arguments } =>
        "the two sides of the conflict in {lock} pin {owners} to different commits",
        help "delete the line that you don't want, or run `recipe update {arguments}`";
    NoLock { lock } => "`--locked` needs {lock}, which is missing",
        help "run `recipe lock`, and commit the file";
    CommandNotPinned { base } =>
        "base `{base}` has no pin yet, and only `recipe update` runs its command",
        help "run `recipe update`";
    NoPin { lock, inputs } => "{lock} is outdated: it has no pin for {inputs}",
        help "run `recipe lock`, and commit the file";
    LockedRecipeGone { lock, recipe } =>
        "{lock} is outdated: the Recipefile no longer has the recipe `{recipe}`",
        help "run `recipe lock`, and commit the file";
    OtherTree { lock, recipe, tree, locked } =>
        "{lock} is outdated: `{recipe}` now gives the tree {tree:.7}, not {locked:.7}",
        help "run `recipe lock`, and commit the file";
    NoLockedTree { lock, recipe } => "{lock} is outdated: it has no tree for `{recipe}`",
        help "run `recipe lock`, and commit the file";
    NoInputMatches { pattern } => "no file matches `{pattern}`",
        help "`inputs=` is a glob of files, from the Recipefile's folder";
    NoPatchMatches { pattern } => "no file matches `{pattern}`",
        help "the path starts from the Recipefile's folder";
    PatchToDownload { patch, url, path } => "the patch {patch} is missing",
        help "get it from {url} and save it as {path}; recipe downloads a patch only by its \
              SHA-256";
    MissingPatch { patch } => "the patch {patch} is missing",
        help "add the file, or remove the line";
    NoSuchFile { file } => "there is no file {file}",
        help "the path starts from the Recipefile's folder";
    NoCurl { cause } => "cannot run curl: {cause}",
        help "install curl";
    PatternMatches { file, times } => "this pattern matches {times} in {file}",
        help "it has to match exactly once";
    NoRevisionGiven => "this gives no revision",
        help "its first word has to be a branch, tag or commit id";
    NotDownloaded { url } => "{url} has not been downloaded",
        help "run without `--offline` once";
    NotFetched { rev, remote } => "`{rev}` has not been fetched from `{remote}`",
        help "run without `--offline`";
    TooManyEntries { limit } => "it expands past the limit of {limit} entries",
        help "import it into git by other means, and use that commit as the base";
    ArchiveTooLarge { each, in_all } =>
        "it expands past the limit of {each} a file and {in_all} in all",
        help "import it into git by other means, and use that commit as the base";
    PinUnavailable { input, commit, cause } =>
        "the lock pins `{input}` to {commit}, which cannot be had{cause}",
        help "fetch that commit from a clone that has it, or move the pin with `recipe update \
              {input}`";
    NotPulled { input, fetched } =>
        "the local branch of `{input}` lacks {fetched:.7}, which its remote has",
        help "pull that branch, or delete it to use the remote's";
    NoSuchPin { name } => "no base or branch is named `{name}`",
        help "`recipe list` shows the names";
    NothingToDrop { patch } => "there is no patch `{patch}` to drop",
        help "spell it as the list does, or remove this `drop`";
    NoRelease { rev } => "no release matches `{rev}`",
        help "check the spelling, or remove `prerelease=#false`";
    NotOnRemote { remote, rev } => "remote `{remote}` has no `{rev}`",
        help "check the spelling, or create or declare it";
    NoTag { rev } => "no tag matches `{rev}`",
        help "check the spelling, or create or declare it";
    Undeclared { rev } => "`{rev}` is not declared, and is not a branch, tag or commit",
        help "check the spelling, or create or declare it";
    EmptyArchive => "the archive holds no files",
        help "get the file again";
    NoSingleFolder { names } => "the package strips a folder from its archive, which has not just one: {names}",
        help "check that this is the package's archive";
    NoPackage { path } => "{path} is neither a package nor a folder with just one",
        help "name the package's own file, such as its spec file";
    NoPackageMatches { pattern } => "no folder that matches `{pattern}` has a package",
        help "the glob is for the packages' folders, and starts from the Recipefile's";
    NoSourcesNamed { package } => "{package} names no archive or git revision that recipe can work out",
        help "give `symbols` for what that depends on, or declare the base with `archive=` or `ref=`";
    NoSourceHasFolder { package, folder } => "{package} patches `{folder}`, and none of its sources unpacks to that",
        help "declare the base with `archive=` or `ref=`";
    SourceAtUrl { archive, url } => "{archive} is not here",
        help "get it from {url} and put it beside the package, or run without `--offline`";
    SourceMissing { archive, package } => "{archive} is not here",
        help "put it beside {package}";
    NoSuchFolder { folder, names } => "the archive has no folder `{folder}`",
        help "at its top, it has {names}";
    NotATar { cause } => "this is not a readable tar archive: {cause}",
        help "get the file again; it may be a zip file, or a tar file: plain, gzip, xz, bzip2 or \
              zstd";
    SparseFile { path } => "{path} is a sparse file in pax format, which cannot be read",
        help "repack the archive without `--sparse`";
    NotAZip { cause } => "this is not a readable zip archive: {cause}",
        help "get the file again; it may use deflate or bzip2, and no password";
    DanglingHardLink { path } =>
        "refusing to import {path}, which is a hard link to a file that the archive lacks",
        help "repack the archive without it";
    EntryBeyondLink { path, folder } =>
        "refusing to import {path}, which lies beyond the symbolic link or file {folder}",
        help "repack the archive without it";
    EntryOutsideTree { path } => "refusing to import {path}, which leaves the tree or enters .git",
        help "repack the archive without it";
    UnsafeSubmoduleUrl => "the URL of this submodule is not allowed",
        help "give the base a `remote=`";
    WrongChecksum { file, expected, found } =>
        "{file} is not the file that is meant\nexpected {expected}\n   found {found}",
        help "find out why it has changed before you change the checksum";
});
