//! `merge`: git's tree, unless the topic has landed or upstream has undone it.

mod commit;
mod landed;
mod prepare;
mod side;
mod topics;

pub use self::commit::merge;
pub use self::prepare::prepare;
pub use self::side::{LandedTips, MergeSide};
pub use self::topics::TopicMerger;
