//! Questions about history, as methods of [`Repo`](super::Repo). All are answered from its one
//! commit graph, and the answers are the same with and without git's commit-graph file.

mod ancestry;
mod by_date;
pub mod commit_graph;
mod fast_paths;
#[cfg(test)]
mod fixture;
mod forks;
mod listing;
mod meetings;
mod merge_base;
mod queue;

pub use self::forks::Growth;
pub use self::listing::Pathspec;
