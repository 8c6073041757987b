//! What was being done when an error came up. One without a message only gives help.

wording!(ErrorContext {
    PathFromRecipefile => "",
        help "the path starts from the Recipefile's folder";
    About { name } => "{name}";
    BaseCommand => "",
        help "the command has to print a revision";
    PartialClone => "",
        help "this is a partial clone; run without `--offline`, so that it can be fetched";
    Offline => "",
        help "run without `--offline` to fetch it";
    Line { file, line } => "{file}:{line}";
    RepoPath => "",
        help "clone it there, or use `url=`";
    HalfDone => "",
        help "check the permissions and the free space; the next command finishes this one, and \
              `recipe undo` takes it back";
    Stamp => "the branch is up to date, but its stamp is not";
    InterruptedCheckout { worktree } => "",
        help "an interrupted build moved the branch of {worktree}; save your edits there, then \
              run `git reset --hard`";
    SendingLargeFiles { remote } => "`{remote}` did not get the files in Git LFS",
        help "fetch what is missing, or set GIT_LFS_SKIP_PUSH=1 to push only the pointers";
    AtomicPush { remote } => "`{remote}` took none of the push";
    Push { remote } => "`{remote}` refused the push";
    Objection => "",
        help "deal with the remote's objection, then run `recipe push` again";
    Reaching { remote } => "cannot reach `{remote}`",
        help "check the URL, the network and your credentials, then run the command again";
    Fetching { remote } => "cannot fetch from `{remote}`",
        help "check the URL, the network and your credentials, then run the command again";
    FetchingObjects { remote } => "cannot fetch missing objects from `{remote}`",
        help "check the URL, the network and your credentials, then run the command again";
    Signing => "cannot sign",
        help "see that `git commit -S` works in the repository";
    Editing => "the edit would break the file",
        help "make the change by hand";
    ReadingLock => "",
        help "restore it with git, or delete it and run `recipe lock`";
    KeepingCopy => "",
        help "recipe replaces only what it can keep a copy of; move it away";
    Needs => "what the topic needs does not go in";
    ArchiveNamed { archive } => "",
        help "put {archive} into this folder, or name a revision, or the path or URL of an \
              archive, with `--base`";
    NoArchiveNamed => "",
        help "name a revision, or the path or URL of an archive, with `--base`";
    NearbyArchive { path } => "",
        help "get it again, or take it as it is with `--base {path}`";
    Merge { commit } => "merge {commit:.7}";
    AfterWriting => "nothing was changed, because afterwards";
    CheckOfUpgrade => "the upgrade has written nothing, since a check fails",
        help "`recipe upgrade --bisect` finds the upstream commit; in an open upgrade, `recipe undo` asks for your last answer again, and `recipe continue --force` writes it all the same";
    AfterUpgrade => "after the upgrade";
    AfterChange => "the Recipefile was left as it is, because after the change";
});
