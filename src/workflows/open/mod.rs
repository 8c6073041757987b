//! The one scratch worktree that `resolve`, `edit` or `upgrade` has open, and the record of what it is for.
//!
//! The record says how far things have got, so that after a kill the next command either finishes
//! the job or knows that the worktree holds no work.

mod abort;
mod backport_plan;
mod leftovers;
mod overview;
mod portable;
mod record;
mod session;
mod upgrade_task;

pub(super) use self::abort::reopen;
pub use self::abort::{Aborted, abort};
pub use self::backport_plan::{BackportPlan, Need, PlannedCommit, Prerequisites, ReleasePlan};
pub use self::leftovers::Answer;
pub(super) use self::leftovers::{Leftovers, answer, note, resolved_tree};
pub use self::overview::{Overview, what_is_open};
pub use self::portable::{ConflictName, PortableAnswer};
pub use self::record::owner_of;
pub(super) use self::record::{
    EditTask, OpenRecord, OpenUpgrade, Phase, ResolveTask, SeenConflict, Task, worktree_path,
};
pub(super) use self::session::{
    anchor_objects, announce, check_out, close, drop_anchor, hold, relink, remove_worktree,
    require_none, require_open, show_next, start, worktree,
};
pub use self::upgrade_task::{
    BaseMove, Bump, Checking, Helpers, NamedCommit, NewPin, Rival, UpgradeStop, UpgradeSummary,
    UpgradeTask, Upgraded, UpgradedChange,
};
pub use crate::rewrite::check::Misgivings;
pub use crate::rewrite::filing::Summary;
