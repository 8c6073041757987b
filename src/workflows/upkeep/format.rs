//! `fmt`.

use super::action::Action;
use crate::build::{Settings, load};
use crate::error::Result;
use crate::limits;
use crate::recipefile::{Document, format};
use crate::support::files;
use crate::support::key::Key;
use crate::workflows::writes::Writes;

/// Returns whether the layout was not canonical. The Recipefile only has to be KDL.
pub fn format(settings: Settings, action: Action) -> Result<bool> {
    let old = files::read(&settings.recipefile, limits::RECIPEFILE_BYTES)?;
    let new = format::canonical(&Document::parse(&settings.display_name, &old)?)?;
    if new == old {
        return Ok(false);
    }
    if action == Action::Write {
        let mut project = load::empty(settings)?;
        project.source = Key::of(&old);
        let mut writes = Writes::default();
        writes.replace_recipefile(&project, new)?;
        writes.carry_out(&project, 0)?;
    }
    Ok(true)
}
