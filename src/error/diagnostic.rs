//! The errors of all parts as one type.

use std::fmt::Display;

use serde::Serializer;

use super::{
    BuildError, CommandError, FileError, GitError, InputError, Kind, PackageError, PatchError,
    PushError, RecipefileError, StepError, UpgradeError, WorktreeError,
};

macro_rules! diagnostic {
    ($($part:ident($errors:ty),)*) => {
        #[derive(Clone, Debug, PartialEq)]
        pub enum Diagnostic {
            $($part($errors),)*
        }

        impl Diagnostic {
            pub fn code(&self) -> &'static str {
                match self {
                    $(Self::$part(error) => error.code(),)*
                }
            }

            pub(super) fn kind(&self) -> Kind {
                match self {
                    $(Self::$part(error) => error.kind(),)*
                }
            }
        }

        $(impl From<$errors> for Diagnostic {
            fn from(error: $errors) -> Self {
                Self::$part(error)
            }
        })*
    };
}

diagnostic! {
    Recipefile(RecipefileError),
    File(FileError),
    Git(GitError),
    Patch(PatchError),
    Package(PackageError),
    Input(InputError),
    Step(StepError),
    Build(BuildError),
    Push(PushError),
    Worktree(WorktreeError),
    Upgrade(UpgradeError),
    Command(CommandError),
}

/// For a list of warnings in JSON.
pub fn as_texts<S: Serializer>(warnings: &[impl Display], to: S) -> Result<S::Ok, S::Error> {
    to.collect_seq(warnings.iter().map(ToString::to_string))
}
