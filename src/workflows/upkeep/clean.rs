//! `clean`.

use crate::build::Project;
use crate::error::Result;
use crate::support::files;

/// Removes all that the next build would make again. Worktrees, clones and refs stay.
pub fn clean(project: &Project) -> Result<Vec<String>> {
    let state = &project.state;
    let mut paths = vec![
        state.cache(),
        state.scratch(),
        state.logs(),
        state.0.join("stamps"),
    ];
    paths.retain(|path| path.exists());
    if !paths.is_empty() {
        // A build that is running would lose its checkouts. With no repository, none is.
        let _ = project.lock_repos(&project.all_targets());
    }
    for path in &paths {
        files::remove(path)?;
    }
    Ok(paths.iter().map(|path| project.relative(path)).collect())
}
