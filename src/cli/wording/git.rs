//! Errors of git, of the repository and of the disk.

wording!(GitError {
    UnknownSigningFormat { format } => "git's `gpg.format` is `{format}`",
        help "set it to `openpgp`, `x509` or `ssh`";
    NoSigningProgram { program, cause } => "cannot run {program}: {cause}";
    NoSigningKey => "git's config names no key to sign with",
        help "set `user.signingKey`, and `gpg.format=ssh` for an ssh key";
    NoSignature { program, output } => "{program} made no signature{output}";
    DamagedMerge => "`git merge-tree` wrote a damaged object";
    DamagedObject { id } => "object {id} is damaged",
        help "run `git fsck`";
    UnreadableRef { name, cause } => "cannot read `{name}`: {cause}";
    WrongObjectKind { id, kind, wanted } => "{id} is a {kind}, not a {wanted}";
    NotAnId { output } => "git printed `{output}` for an id";
    GitFailed { verb, cause } => "`git {verb}` failed: {cause}";
    HashCollision => "a file is part of a SHA-1 collision attack",
        help "find out where the input came from";
    InOwnHook { variable } => "this is a hook of a push by recipe, which has locked the repository",
        help "let the hook skip recipe if `{variable}` is set";
    InQuarantine => "no ref may move while git may still refuse the push",
        help "use `recipe plan` in pre-receive, and build in post-receive";
    TooShallow => "this clone is too shallow: the history that is needed lies beyond its depth",
        help "run without `--offline`, or run `git fetch --unshallow`";
    LargeFilesMissing { paths, failure } =>
        "the content of {paths} in Git LFS is not here{failure}",
        help "declare the `remote` that has it, and run without `--offline`";
    MissingObject { id } => "the repository lacks object {id}",
        help "fetch it again, or run `git fsck` to look for damage";
    NoGit { cause } => "cannot run git: {cause}",
        help "install git 2.39 or later";
    GitTooOld { verb, version } => "`git {verb}` failed: {version} is too old",
        help "install git 2.39 or later";
    NoGitLfs => "the tree has files in Git LFS, and git-lfs is missing",
        help "install git-lfs";
    NoRepository { path } => "{path} is not in a git repository",
        help "run `git init` there, or name the repository with `--repo`";
    CannotOpen { path, cause } => "cannot open the repository at {path}: {cause}";
    UnknownHash { hash } => "its hash is {hash}";
    OtherHash { remote, other, own } =>
        "`{remote}` names its objects with {other}, and this repository with {own}",
        help "git cannot mix them: build in a `repo url=` block, or in a repository made by `git \
              init --object-format={other}`";
    TreeTooDeep { limit } => "a tree nests more than {limit} folders deep";
    RenamesMeet { path } => "renames meet in {path}, where git's merge loses a file",
        help "move the files in the topic to where the base has them";
});

wording!(FileError {
    NotAFile { path } => "{path} is not a regular file";
    CannotRead { path, cause } => "cannot read {path}: {cause}";
    CannotWrite { path, cause } => "cannot write {path}: {cause}",
        help "check the permissions and the free space, then run the command again";
    DamagedJournal { page } => "{page} is damaged",
        help "remove it with `git update-ref -d {page}`";
    WouldBeGone { path } => "{path} would be gone";
    NewerJournal { page } => "{page} is from a newer recipe",
        help "upgrade recipe to undo that command";
    TooLarge { path, limit } => "{path} is larger than the limit of {limit}",
        help "split it into smaller files";
});
