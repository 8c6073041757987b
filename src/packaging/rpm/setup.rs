//! What the `%setup`s of a spec file unpack, and so which source the patches are for.

use super::preamble::{Declared, Preamble};
use crate::packaging::model::is_archive_name;
use crate::packaging::shell::top_of;

pub struct Setup {
    /// The path of the folder that it leaves the script in.
    pub folder: String,
    /// The numbers of the sources that are to make that folder.
    pub sources: Vec<String>,
    /// With `-c` it makes the folder itself, and unpacks them in there.
    pub creates: bool,
}

pub struct Unpacking<'a> {
    pub source: &'a Declared,
    pub is_nested: bool,
}

/// The sources that may be in the folder `top`.
pub fn candidates<'a>(
    preamble: &'a Preamble,
    setups: &[Setup],
    top: Option<&str>,
) -> Vec<Unpacking<'a>> {
    let is_there = |it: &&Setup| top.is_none() || top_of(&it.folder).as_deref() == top;
    let mut found = unpacked_by(preamble, setups.iter().filter(is_there));
    if found.is_empty() {
        // Another `%setup` has made the folder, or a command such as `tar`.
        let main = preamble.sources.iter().min_by_key(|it| it.number);
        let is_other = |it: &&Declared| main.is_some_and(|main| main.number != it.number);
        let others = preamble.sources.iter().filter(is_other);
        let archives = others.filter(|it| is_archive_name(it.name()));
        found.extend(main.into_iter().chain(archives).map(|source| Unpacking {
            source,
            is_nested: false,
        }));
    }
    found
}

fn unpacked_by<'a, 'b>(
    preamble: &'a Preamble,
    setups: impl Iterator<Item = &'b Setup>,
) -> Vec<Unpacking<'a>> {
    let mut found: Vec<Unpacking<'a>> = Vec::new();
    for setup in setups {
        for number in &setup.sources {
            let mut declared = preamble.sources.iter();
            if let Some(source) = declared.find(|it| number.parse() == Ok(it.number))
                && found.iter().all(|it| it.source.number != source.number)
            {
                found.push(Unpacking {
                    source,
                    is_nested: setup.creates,
                });
            }
        }
    }
    found
}
