//! What is known of single commits and versions of files. No fetch changes that, so all searches and
//! runs of a command share it.

use std::sync::{Arc, Mutex};

use bstr::BString;

use super::additions::text_of;
use super::churn::Churn;
use super::index::PathIndex;
use crate::diff::{Differ, Edit};
use crate::error::Result;
use crate::git::{Entry, Oid, Store};
use crate::merge::diffing::content;
use crate::support::cores::Cores;
use crate::support::recent::Recent;
use crate::support::{HashMap, locked};

/// An old and a new version of a file.
pub type OldAndNew = [Option<Entry>; 2];

pub struct Facts {
    pub paths: PathIndex,
    churns: Recent<OldAndNew, Arc<Churn>>,
    edits: Recent<OldAndNew, Arc<[Edit]>>,
    messages: Mutex<HashMap<Oid, Arc<CommitMessage>>>,
}

pub struct CommitMessage {
    pub subject: String,
    pub text: BString,
}

impl Default for Facts {
    fn default() -> Self {
        Self {
            paths: PathIndex::default(),
            churns: Recent::new(8 << 20),
            edits: Recent::new(4 << 20),
            messages: Mutex::default(),
        }
    }
}

impl Facts {
    pub fn message(&self, store: &Store, commit: Oid) -> Result<Arc<CommitMessage>> {
        if let Some(known) = locked(&self.messages).get(&commit) {
            return Ok(known.clone());
        }
        let found = store.commit(commit)?;
        let message = Arc::new(CommitMessage {
            subject: found.subject(),
            text: found.message,
        });
        locked(&self.messages).insert(commit, message.clone());
        Ok(message)
    }

    /// Reads messages ahead of time, on the spare cores. An error comes again when one is asked for.
    pub fn prepare_messages(&self, store: &Store, cores: &Cores, commits: &[Oid]) {
        let mut unread = commits.to_vec();
        let known = locked(&self.messages);
        unread.retain(|commit| !known.contains_key(commit));
        drop(known);
        cores.map(&unread, |&commit| self.message(store, commit).is_ok());
    }

    pub(in crate::change) fn churn(
        &self,
        store: &Store,
        versions: OldAndNew,
    ) -> Result<Arc<Churn>> {
        if let Some(known) = self.churns.get(&versions) {
            return Ok(known);
        }
        let [old, new] = versions;
        // A pack has older versions as deltas of newer ones.
        let new = content(store, new)?;
        let churn = Arc::new(Churn::of(&content(store, old)?, &new));
        let bytes = churn.removed.len() + churn.added.len();
        self.churns.insert(versions, churn.clone(), bytes);
        Ok(churn)
    }

    /// A version that does not consist of lines counts as empty.
    pub(in crate::change) fn edits(
        &self,
        store: &Store,
        versions: OldAndNew,
    ) -> Result<Arc<[Edit]>> {
        if let Some(known) = self.edits.get(&versions) {
            return Ok(known);
        }
        let [old, new] = versions;
        let old = text_of(store, old)?.unwrap_or_default();
        let new = text_of(store, new)?.unwrap_or_default();
        let edits: Arc<[_]> = Differ::new(&old).diff(&new).edits.into();
        self.edits
            .insert(versions, edits.clone(), size_of_val(&*edits));
        Ok(edits)
    }
}
