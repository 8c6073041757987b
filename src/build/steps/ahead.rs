//! Lets spare cores search upstream for the later changes or steps, while the earlier ones go in.
//! All that they leave is answers in the caches, so a wrong guess or an error costs only time.

use std::cell::RefCell;
use std::sync::Mutex;

use super::cache::StepCache;
use super::history::StepHistory;
use crate::build::inputs::clones::has_gaps;
use crate::error::Result;
use crate::git::Growth;
use crate::support::cores::Help;
use crate::support::locked;

/// `main` goes through `count` items, and says which one it has reached.
pub fn with_help<R>(
    history: &StepHistory<'_>,
    count: usize,
    prepare: impl Fn(&StepHistory<'_>, usize) -> Result<()> + Sync,
    main: impl FnOnce(&mut Help<'_>) -> R,
) -> R {
    let StepHistory {
        repo,
        merger,
        gaps,
        upstream,
        cores,
        base,
        base_name,
        ..
    } = *history;
    let table = history.cache.table();
    let used = Mutex::new(Vec::new());
    let on_other_core = |index| {
        let history = StepHistory {
            repo,
            merger,
            cache: &StepCache::new(table),
            gaps,
            upstream,
            cores,
            base,
            base_name,
            lacking: RefCell::default(),
            growth: Growth::on(base).into(),
        };
        let _ = prepare(&history, index);
        locked(&used).extend(history.cache.used());
    };
    // What a clone lacks is fetched for the recipe's own questions only.
    let is_complete = !has_gaps(repo);
    let result = cores.with_help(count, on_other_core, |help| {
        main(&mut |index| {
            // A build that may have all its answers in the cache is not to start reading history.
            if is_complete && (table.is_cold() || upstream.is_in_use()) {
                help(index);
            }
        })
    });
    // After a conflict, they are for the build that gets past it.
    for &key in &*locked(&used) {
        history.cache.note_use(key);
    }
    result
}
