//! The second stage: makes the commits of one recipe, in memory. [`Steps::build`] does that, and
//! [`Built`] is the result.
//!
//! From the top down:
//!
//! | files | job |
//! |---|---|
//! | `stage`, `dependencies` | Look the recipe up in the cache, by the list of all that it depends on. |
//! | `recipe`, `trouble`, `report` | Go through its steps, and then say what each came to. |
//! | `apply`, `squash`, `merge/` | The verbs. |
//! | `items/`, `branch/`, `commands/` | Turn a topic's content into items. |
//! | `replay/` | The one loop that puts items in, with its check, the `on-conflict` rules and the forecast. |
//! | `fixups/`, `conflict/` | Amend a step, or explain why it stopped. |
//! | `one_topic` | The same steps for one topic, from any commit and any of its changes. |
//! | `unconverted` | Warn of files that every clone would show as modified. |
//! | `history`, `cache`, `ahead` | Ask about commits, keep the answers, and ask early on spare cores. |
//!
//! Each of them returns an `effect::Effect`: what happened, and what stopped it if anything did.

mod ahead;
mod apply;
mod branch;
mod cache;
mod commands;
mod commits;
mod conflict;
mod dependencies;
mod effect;
mod fixups;
mod history;
mod items;
mod merge;
mod one_topic;
mod options;
mod prerequisites;
mod recipe;
mod replay;
mod report;
mod squash;
mod stage;
mod topic;
mod trouble;
mod unconverted;

pub use self::commits::{Tip, join_history, rebuilt_in};
pub use self::conflict::timeline::Point;
pub use self::conflict::{Opening, Proposed};
pub use self::fixups::related_topics;
pub use self::items::patches::draft_of;
pub use self::one_topic::{Footing, OneTopic, Replayed};
pub use self::options::{Checks, Explained, OnConflict, Open, Proposals, RunMode, StepOptions};
pub use self::prerequisites::{Lower, LowerResults, Prerequisites};
pub use self::recipe::End;
pub use self::replay::guide::{Decision, Guide, Handwork, Scrutiny, Written};
pub use self::replay::placer::Objects;
pub use self::report::pending;
pub use self::stage::{Built, Findings, Steps};
pub use self::topic::topic_of;
