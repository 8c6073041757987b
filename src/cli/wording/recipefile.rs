//! Mistakes in a Recipefile or its lock.

wording!(RecipefileError {
    BadChecksum => "this is not 64 hex digits",
        help "take it from `sha256sum`";
    BadCommitter => "a committer needs a name and an address",
        help "write it as \"Release Bot <bot@example.org>\"";
    NegatedRule => "`on-conflict` cannot leave files out with `!`",
        help "name only the files that the rule is for, or give the others a later rule";
    RuleForFolder => "`on-conflict` takes files, and no folder",
        help "add `**` for all files below it";
    BadDirectory => "this is not a folder inside the tree",
        help "write its path from the top of the tree, without `..`";
    NotABool { what } => "{what} must be true or false",
        help "write `#true` or `#false`, without quotes";
    NotANameOrFalse { what } => "{what} must be a name or false",
        help "write a name in double quotes, or `#false`";
    NotText { what } => "{what} must be text",
        help "put it in double quotes";
    BlankText { what } => "{what} must be more than blanks",
        help "fill it in, or remove it";
    NulInText { what } => "{what} must be free of NUL characters",
        help "remove the `\\u{{0}}`";
    NotACount { what } => "{what} must be a whole number from 0",
        help "write it as in `strip=0`";
    NotADuration { what } => "{what} must be a length of time",
        help "write seconds, or \"90s\", \"10m\" or \"1h30m\"";
    NotAChoice { what, choices } => "{what} must be one of {choices}",
        help "use one of those";
    BadRegex { cause } => "this is not a valid regular expression",
        help "{cause}";
    OneNameForSeveral { recipe, placeholder } =>
        "recipe `{recipe}` has several bases, and one name for all of them",
        help "put `{placeholder}` in its name, as in \"{recipe}/{placeholder}\"";
    SameBranch { other, recipe, branch } =>
        "recipes `{other}` and `{recipe}` both write the branch `{branch}`",
        help "give each its own name or `branch=`; `{{base}}` can tell them apart";
    SameStamp { other, recipe } => "recipes `{other}` and `{recipe}` would share a stamp",
        help "rename one of them";
    BranchIsFolder { other, branch } =>
        "git cannot have both the branches `{other}` and `{branch}`",
        help "rename one, so that neither is a folder of the other";
    MergeIntoDirectory { rev } => "`merge` cannot put the branch `{rev}` into a `directory`",
        help "use `apply` or `squash` for its topic";
    MainlineIsNoBase { name } => "`{name}` is a topic or a recipe, and a mainline has to be a base",
        help "name a base, or a git revision";
    RefWithoutVersion => "beside `package=`, a `ref=` has to follow the package's version",
        help "write it as in `ref=\"v{{version}}\"`";
    FromPackages { name } => "this would change `{name}` in the Recipefile, where `packages` or a glob stands for it",
        help "declare it yourself, which takes the place of that one";
    BadRevisionPattern => "`pattern` goes with `ref-file`, and is a regular expression with one group",
        help "put the revision in parentheses, and write any other group as `(?:…)`";
    OnlyForArchive { key } => "`{key}=` is only for an `archive=`",
        help "remove it";
    TwoSources { key, other_key } => "a base cannot have both `{key}=` and `{other_key}=`",
        help "keep one of them";
    ChecksumWithoutFile => "only an archive has a checksum",
        help "remove `sha256=`";
    SkipBesideContent => "`skip` stands beside content that it would leave out",
        help "put it in an `on` block of its own, or remove the content";
    VendoredMerges => "merges cannot be kept in a `directory`",
        help "remove `merges=#true`";
    NeedsItself { name } => "dependency cycle: {name} -> {name}",
        help "`{name}` means this very node; to use the git branch of that name, write \
              `refs/heads/{name}`";
    Cycle { path } => "dependency cycle: {path}",
        help "remove one of these dependencies";
    DamagedLockEntry { lock } => "{lock} is damaged: this entry is incomplete or repeated",
        help "restore it with git, or delete it and run `recipe lock`";
    LockWithoutVersion { lock } => "{lock} is damaged: it has no version",
        help "restore it with git, or delete it and run `recipe lock`";
    NameTaken { name } => "duplicate name `{name}`",
        help "bases, topics and recipes share one namespace; rename one";
    DuplicateStep { recipe, name } => "duplicate step: recipe `{recipe}` has `{name}` already",
        help "remove one; to move a step that is inherited, name it in `without` too";
    DuplicateProperty { key } => "duplicate property `{key}`",
        help "remove one of them";
    DuplicateNode { node } => "duplicate `{node}`",
        help "remove one of them";
    DuplicateName { name, line, first_kind } =>
        "duplicate name `{name}`: line {line} has it as a {first_kind} already",
        help "rename or remove one of them";
    WithoutNeedsExtends => "`without` needs `extends=`",
        help "it leaves out steps that the recipe inherits";
    MissingProperty { node, property } => "`{node}` needs `{property}=`",
        help "add `{property}=\"…\"`";
    MissingChecksum => "a file from a URL needs its checksum",
        help "add `sha256=` with what `sha256sum` prints for it";
    ContainingNeedsFiles => "`containing=` needs `files=`",
        help "add `files=\"**\"` to look in every file";
    RepoWithoutLocation => "a `repo` needs either `path=` or `url=`",
        help "`path=` names a clone of yours; with `url=`, recipe keeps its own";
    RecipeWithoutBase { recipe } => "recipe `{recipe}` has no base",
        help "add `base \"main\"` inside it, or `extends=`";
    NeedsRun { key } => "`{key}=` needs `run=`",
        help "remove it";
    RuleWithoutRemedy => "`on-conflict` needs either `prefer=` or `run=`",
        help "`prefer` is \"base\", \"topic\" or \"both\"; `run` is a command that makes the \
              files anew";
    VendoredWithoutFrom => "a branch of another project needs `from=`",
        help "add `from=` with the revision of it that is vendored";
    MissingArgument { node, usage } => "`{node}` needs an argument",
        help "{usage}";
    FormattingChangesMeaning { file } => "formatting would change what {file} means",
        help "this is a bug in recipe; please report it";
    InvalidRecipeName { name } => "`{name}` is not a valid name for a recipe or branch",
        help "a ref name has no spaces, `..` or any of ~ ^ : ? * [ \\, and no part of it starts \
              with `.` or ends with `.lock`";
    InvalidBranchName { branch } => "`{branch}` is not a valid branch name",
        help "a ref name has no spaces, `..` or any of ~ ^ : ? * [ \\, and no part of it starts \
              with `.` or ends with `.lock`";
    ReservedRef { branch } => "`{branch}` is among refs that git or recipe keeps for itself",
        help "choose another name";
    InvalidName { name } => "`{name}` is not a valid name",
        help "a name cannot start with `-` or hold control characters";
    InvalidRepoName { name } => "`{name}` is not a valid name for a repo",
        help "use letters, digits, `.`, `_`, `+` and `-`";
    NewerLock { lock, version } => "{lock} has format version {version}, from a newer recipe",
        help "upgrade recipe to use it";
    TooManyRecipes { recipes, steps } =>
        "the Recipefile expands past the limit of {recipes} recipes or {steps} steps",
        help "split it into several files";
    NestedTooDeep { limit } => "syntax error: blocks nest deeper than the limit of {limit}",
        help "look for a missing `}}`";
    StillNeeded { left_out, by } => "`{left_out}` cannot be left out, because `{by}` needs it",
        help "leave out `{by}` too";
    NotUtf8 => "this is not UTF-8",
        help "save the file as UTF-8";
    StrayBrace => "syntax error: this `}}` closes nothing",
        help "remove it, or add the `{{`";
    NoNodeName => "syntax error: the name of a node was expected here",
        help "a `{{` goes on the same line as its node";
    AfterBlock => "syntax error: something follows a block on the same line",
        help "put a new line or `;` after the `}}`";
    KeywordAsName => "syntax error: `true`, `false` and `null` cannot be names",
        help "put it on the line of its node, or in quotes";
    UnclosedBlock => "syntax error: this block is never closed",
        help "add its `}}`";
    SecondBlock => "syntax error: this node has a block already",
        help "join the two blocks";
    StrayBackslash => "syntax error: this `\\` does not end its line",
        help "remove it, or start a new line after it";
    DoubleSlashdash => "syntax error: another `/-` follows this one",
        help "remove one of them";
    StraySlashdash => "syntax error: this `/-` has nothing to comment out",
        help "remove it";
    UnclosedComment => "syntax error: this comment never ends",
        help "close it with `*/`";
    ExtraArgument { node, usage } => "`{node}` has an argument too many",
        help "{usage}, and end it with a new line or `;`";
    BareBool { cause, word } => "syntax error: {cause}",
        help "write `#{word}`";
    BareWord { cause, quoted } => "syntax error: {cause}",
        help "put it in quotes: {quoted}";
    ExplainedByKdl { cause, help } => "syntax error: {cause}",
        help "{help}";
    NotKdl { cause } => "syntax error: {cause}",
        help "put names in double quotes, and end each node with a new line or `;`";
    NoRecipeToExtend { name } => "there is no recipe `{name}`",
        help "declare it, or remove this";
    NoStepToLeaveOut { recipe, name } => "recipe `{recipe}` inherits no step `{name}` to leave out",
        help "name a topic that the extended recipe lists; one that is only needed goes with the \
              topic that needs it";
    NoSuchBaseForVariant { base } => "`on` names `{base}`, which is no base",
        help "name a declared base, or one that a recipe starts from; a stacked recipe counts as \
              the base at its root";
    UnknownTopNode { node, nodes } => "unknown node `{node}` at the top level",
        help "the nodes at the top level are {nodes}";
    TakesNoNodes { node, parent } => "unknown node `{node}` in `{parent}`",
        help "remove the block";
    UnknownNode { node, parent, nodes } => "unknown node `{node}` in `{parent}`",
        help "the nodes in `{parent}` are {nodes}";
    TakesNoProperties { key, node } => "unknown property `{key}`",
        help "`{node}` takes no properties";
    UnknownProperty { key, node, known } => "unknown property `{key}` of `{node}`",
        help "`{node}` takes {known}";
    UnsafeUrl => "this URL is not allowed in a Recipefile",
        help "use a path, or an https, ssh or git URL; a remote in git's own config may use any \
              transport";
    TopicAsBase { base } => "`{base}` is a topic, not a base",
        help "a base is a declared base, another recipe or a git revision";
    StepNeedsTopic { name, verb } => "`{name}` is a base or recipe, and `{verb}` takes topics",
        help "merge it, or make it the `base`";
    NeedsNoTopic { topic, mention } =>
        "topic `{topic}` needs `{mention}`, which is a base or recipe",
        help "`needs` names topics";
});
