//! What a repository records about its submodules.

use bstr::ByteSlice;

use super::{Mode, Oid, Repo};
use crate::error::Result;
use crate::support::locked;

impl Repo {
    /// The commit that the index records for a submodule, or else the one in `HEAD`.
    pub fn submodule_commit(&self, path: &[u8]) -> Result<Option<Oid>> {
        let index = locked(&self.git2).index().ok();
        let staged = index.and_then(|index| index.iter().find(|entry| entry.path == path));
        if let Some(entry) = staged {
            if entry.mode != Mode::Submodule.bits() {
                return Ok(None);
            }
            return Ok(Oid::from_bytes(entry.id.as_bytes()));
        }
        let tree = self.store.tree_of(self.resolve("HEAD")?)?;
        match self.store.entry_at(tree, path)? {
            Some(entry) if entry.mode == Mode::Submodule => Ok(Some(entry.id)),
            _ => Ok(None),
        }
    }

    /// The path and URL of each submodule in `.gitmodules`.
    pub fn submodules(&self) -> Vec<(String, String)> {
        let mut found = Vec::new();
        if let Some(folder) = self.work_dir()
            && let Ok(config) = git2::Config::open(&folder.join(".gitmodules"))
            && let Ok(mut paths) = config.entries(Some(r"^submodule\..*\.path$"))
        {
            while let Some(Ok(path)) = paths.next() {
                if let Some(url) = url_beside(&config, path) {
                    found.push((path.value_bytes().to_str_lossy().into_owned(), url));
                }
            }
        }
        found
    }
}

/// The `submodule.NAME.url` that goes with a `submodule.NAME.path`.
fn url_beside(config: &git2::Config, path: &git2::ConfigEntry<'_>) -> Option<String> {
    let section = path.name().ok()?.strip_suffix("path")?;
    config.get_string(&format!("{section}url")).ok()
}
