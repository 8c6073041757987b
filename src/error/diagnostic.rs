//! The errors of all parts as one type, and what code asks of a warning.

use std::fmt::Display;

use serde::Serializer;

use super::{
    BuildError, CommandError, FileError, GitError, InputError, Kind, PackageError, PatchError,
    PushError, RecipeWarning, RecipefileError, StepError, UpgradeError, WorktreeError,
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

/// The warnings of one concern are shown together.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Concern {
    Undone,
    Altered,
    Reworked,
    Guessed,
    Doubled,
    NoHistory,
}

impl RecipeWarning {
    /// For one about a single change: the change's name, too.
    fn about(&self) -> Option<(Concern, &String)> {
        Some(match self {
            Self::Undone { change, .. } => (Concern::Undone, change),
            Self::Altered { change, .. } => (Concern::Altered, change),
            Self::Reworked { change, .. } => (Concern::Reworked, change),
            Self::Twin { change, .. }
            | Self::OtherFunction { change }
            | Self::LittleContext { change }
            | Self::Leftover { change, .. } => (Concern::Guessed, change),
            Self::Doubled { change, .. } => (Concern::Doubled, change),
            Self::NoHistory { change } => (Concern::NoHistory, change),
            _ => return None,
        })
    }

    pub fn concern(&self) -> Option<Concern> {
        self.about().map(|(concern, _)| concern)
    }

    /// The change that it is about. A patch goes by its file.
    pub fn change(&self) -> Option<&String> {
        match self {
            Self::NotApplied { file, .. } | Self::HalfExcludedMove { file, .. } => Some(file),
            _ => self.about().map(|(_, change)| change),
        }
    }

    /// The file of a fix-up that was not used.
    pub fn fixup(&self) -> Option<&String> {
        match self {
            Self::FixupWithoutTopic { fixup, .. }
            | Self::FixupForOthers { fixup, .. }
            | Self::FixupOfUnknownRepo { fixup, .. } => Some(fixup),
            _ => None,
        }
    }

    /// A group for each concern, after one for each warning that has none.
    pub fn grouped(mut warnings: Vec<Self>) -> Vec<Vec<Self>> {
        warnings.sort_by_key(Self::concern);
        let groups = warnings.chunk_by(|a, b| a.concern().is_some() && a.concern() == b.concern());
        groups.map(<[Self]>::to_vec).collect()
    }
}

/// For a list of warnings in JSON.
pub fn as_texts<S: Serializer>(warnings: &[impl Display], to: S) -> Result<S::Ok, S::Error> {
    to.collect_seq(warnings.iter().map(ToString::to_string))
}
