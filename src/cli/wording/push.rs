//! Why a ref is not pushed.

wording!(PushError {
    ProjectDiverged { remote, source } =>
        "what `{remote}` has there was built from commit {source:.7} of this project, which this \
         build lacks",
        help "merge that commit and build again, or replace it all with `recipe push --force`";
    ProjectBehind { remote, source } =>
        "what `{remote}` has there was built from commit {source:.7} of this project, which this \
         build lacks",
        help "pull that commit and build again, or replace it all with `recipe push --force`";
    InputLacks { input, published, remote } =>
        "`{input}` lacks {published}, which the build on `{remote}` has",
        help "bring `{input}` up to date with `git pull`, `recipe build --fetch` or `recipe \
              update`, or replace it all with `recipe push --force`";
    LocalBranchLacks { input, published, remote } =>
        "`{input}` lacks {published}, which the build on `{remote}` has",
        help "switch to your local branch of `{input}` and pull, or delete it and run `recipe build \
              --fetch`; or replace it all with `recipe push --force`";
    InputLacksUnshared { input, published, remote } =>
        "`{input}` lacks {published}, which the build on `{remote}` has, and which was only in its \
         builder's clone at the time",
        help "run `recipe build --fetch`, or have them push the branch and run `recipe push` again; \
              if it has been rewritten since, run `recipe push --force`";
    InputBehind { input } => "`{input}` is behind its remote",
        help "bring `{input}` up to date with `git pull`, `recipe build --fetch` or `recipe \
              update`, or replace it all with `recipe push --force`";
    BuiltWithPin { input, commit } => "it was built with `--pin {input}={commit}`",
        help "build it without that, or give `--pin` and `--push` together";
    NotBuilt => "it has not been built",
        help "run `recipe build` first";
    BuiltFromDifferentCommits => "the recipes were built from different commits of it",
        help "run `recipe build` first";
    NotTheLastBuild => "the branch is not what recipe last built",
        help "run `recipe build` first, or push it as it is with `--force`";
    FilesChanged => "the project's files have changed since it was built",
        help "run `recipe build` first, or push it as it is with `--force`";
    InputGone => "a branch that it was built from is gone",
        help "run `recipe build` first, or push it as it is with `--force`";
    InputMoved { input, commit } => "`{input}` no longer has {commit}, which it was built from",
        help "run `recipe build` first, or push it as it is with `--force`";
    LargeFilesUnderEmbargo { server, remote } =>
        "it is under an embargo, and its large files would go to {server}",
        help "name the server of `{remote}` in git's `remote.{remote}.lfsurl`";
    RecipeUnderEmbargo { topic, value } => "it has {topic}",
        help "give the recipe `push={value}`, or lift the embargo by taking `push=` off the topic";
    ResolvedUnderEmbargo { file, topic } => "it uses {file}, which was written beside {topic}",
        help "delete that file, and resolve the conflict in this recipe; the others will reuse that";
    LinesUnderEmbargo { commit, subject, topic, change } =>
        "{commit:.7} \"{subject}\" has work of {topic}: the lines of \"{change}\"",
        help "take it out of what is pushed; if those lines are no secret, move that change out of \
              the topic";
    WorkUnderEmbargo { commit, subject, topic } => "{commit:.7} \"{subject}\" has work of {topic}",
        help "take it out of what is pushed, or lift the embargo by taking `push=` off the topic";
    ReplacesTheirs { remote, tip, subject, committer } =>
        "`{remote}` has a commit there that someone else pushed: {tip:.7} \"{subject}\" by \
         {committer}",
        help "move their work to a topic, build again, then replace it with `recipe push --force`";
    RevertsTheirs { remote, tip, subject, committer, branch } =>
        "`{remote}` has a commit there that someone else pushed: {tip:.7} \"{subject}\" by \
         {committer}",
        help "move their work to a topic, delete the local `{branch}`, then run `recipe build \
              --fetch` to continue from the remote's";
    HeldBack { remote } => "held back, so that `{remote}` gets all of the push or none";
    RemoteIsFurther { remote, tip } => "`{remote}` is further, at {tip:.7}";
    TagExists { remote, old } =>
        "`{remote}` has this tag at {old:.7} already, and others may have it from there",
        help "give the recipe another tag, or move this one with `recipe push --force`";
    NoRecord { remote } =>
        "`{remote}` has no readable record of what that was built from, so nothing explains the \
         loss",
        help "if it is meant, run `recipe push --force`";
    UncommittedFiles { files } => "no commit of this project has what was done to {files}",
        help "commit that, or replace it all with `recipe push --force`";
    SparseCheckout { files } => "this checkout leaves out {files}",
        help "widen it with `git sparse-checkout`, or replace it all with `recipe push --force`";
    OtherRecipefile { remote } => "what `{remote}` has there was built from another Recipefile",
        help "use that one, or replace it all with `recipe push --force`";
    PublishedUncommitted { remote } =>
        "what `{remote}` has there was built from a file that is in no commit of this project",
        help "have whoever pushed it commit that file, and pull, or replace it all with `recipe \
              push --force`";
    TopicUnavailable { topic } => "`{topic}` was left out, because this clone cannot get it",
        help "fetch it, or commit a Recipefile without it, or replace it all with `recipe push \
              --force`";
    ScriptFailedHere { topic } => "`{topic}` was left out, because its script failed here",
        help "mend that, or commit a Recipefile without it, or replace it all with `recipe push --force`";
    SameInputs { remote } =>
        "it has the same inputs as what `{remote}` has there, so nothing explains the loss",
        help "see `recipe plan` for what was left out, or replace it all with `recipe push \
              --force`";
    ExcludedFile { commit, subject, topic, path } =>
        "{commit:.7} \"{subject}\" of `{topic}` has {path}, which that topic excludes",
        help "`apply` or `squash` the topic and leave its branch at home, or publish that branch \
              with `git push` first";
    WithdrawnBuild { commit, subject, branches } =>
        "an earlier build, which was never pushed, would publish {commit:.7} \"{subject}\" in a \
         form that the recipe no longer has",
        help "delete the local {branches} and build again, which goes on from the remote's; or \
              publish that too with `recipe push --force`";
    PrivateFixup { file, recipe } =>
        "it uses {file}, a fix-up of `{recipe}`, which does not go to this remote",
        help "record a fix-up of its own, or an empty one, with `recipe resolve RECIPE TOPIC`";
    PrivateBuild { input, tip, recipe } =>
        "`{input}` has {tip:.7}, a build of `{recipe}`, which does not go to this remote",
        help "build on the recipe `{recipe}`, or give this one a `push=`";
    NeverRewound { remote, tip, subject, committer, branch } =>
        "this branch is never rewound, and `{remote}` has {tip:.7} \"{subject}\" by {committer}, \
         which it lacks",
        help "delete the local `{branch}`, then run `recipe build --fetch` to continue from the \
              remote's";
});
