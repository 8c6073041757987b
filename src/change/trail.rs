//! Follows the lines of a change through the commits that came after it, to tell one that was
//! undone from one that was reworked or moved.

use std::ops::Range;

use bstr::{BString, ByteSlice};

use super::mark::{self, Effect, Mark};
use super::search::Taken;
use super::way::{Step, Way};
use crate::diff::{Differ, Edit, Lines};
use crate::error::Result;
use crate::git::{Bytes, Change, Entry, Mode, Oid, Store};
use crate::merge::diffing::content;
use crate::merge::renames;
use crate::support::HashSet;
use crate::support::text::{is_binary, is_significant};

/// An edit is undone once one in this many of its lines is, and so is a change.
const UNDONE_SHARE: usize = 3;
/// How many lines are looked for, to find the commit of a merge that changed them.
const LINES_BLAMED: usize = 8;

/// What happened to an edit, the gravest last.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Kind {
    FileChanged,
    NeighbourChanged,
    Reworked,
    Moved,
    /// It is undone, but is a small part of both the change and the commit that did that.
    PartlyGone,
    Undone,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Event {
    pub kind: Kind,
    pub commit: Oid,
    pub is_topic: bool,
}

impl Event {
    pub fn is_alteration_by_topic(&self) -> bool {
        self.is_topic && self.kind >= Kind::Reworked
    }
}

/// One edit of the change, with the gravest that has happened to it.
#[derive(Clone)]
struct Followed {
    what: What,
    /// How many of its lines were deleted, and how many that it removed are back.
    deleted: usize,
    restored: usize,
    gravest: Option<Event>,
    /// The commit that undid it did little else in its file.
    is_singled_out: bool,
}

#[derive(Clone)]
enum What {
    Lines(Mark),
    /// A file that was removed, or whose content is not lines.
    Whole {
        old: Option<Oid>,
        new: Option<Oid>,
    },
    Mode {
        old: Mode,
    },
    /// That the file exists.
    Creation,
}

/// The edits in one file, at one point of the way.
struct Trail {
    path: BString,
    entry: Option<Entry>,
    position: usize,
    edits: Vec<Followed>,
}

/// One file on both sides of a step.
struct Versions<'a> {
    old: &'a Lines<'a>,
    new: &'a Lines<'a>,
    edits: &'a [Edit],
    entry: Option<Entry>,
    is_renamed: bool,
}

impl Versions<'_> {
    /// How many lines the step removes and adds.
    fn size(&self) -> usize {
        let count = |text: &Lines<'_>, lines: &Range<usize>| {
            lines
                .clone()
                .filter(|&at| is_significant(text.line(at)))
                .count()
        };
        self.edits
            .iter()
            .map(|edit| count(self.old, &edit.old) + count(self.new, &edit.new))
            .sum()
    }
}

/// Where a step put down lines that it took away.
struct Destination {
    path: BString,
    entry: Entry,
    lines: Range<usize>,
    /// The lines that are found anywhere among those that the step adds.
    found: HashSet<Vec<u8>>,
}

/// What has become of a change.
pub(super) struct Story {
    /// The gravest event of each edit that had one, and each alteration by a topic.
    pub events: Vec<Event>,
    /// Its lines as they are now, without their indentation.
    pub lines: HashSet<Vec<u8>>,
}

pub(super) fn follow(store: &Store, way: &Way<'_>, taken: &Taken) -> Result<Story> {
    let trails = trails(store, &store.changes(taken.revision.before, taken.applied)?)?;
    let size: usize = trails
        .iter()
        .flat_map(|trail| &trail.edits)
        .map(Followed::size)
        .sum();
    let mut follower = Follower {
        store,
        way,
        pending: trails,
        done: Vec::new(),
        events: Vec::new(),
        lines: HashSet::default(),
    };
    while let Some(trail) = follower.pending.pop() {
        follower.follow(trail)?;
    }
    // A rewrite does away with a few lines of whatever came before it. That is no revert.
    let undone = || follower.done.iter().filter(|edit| edit.is_undone());
    let is_undone = undone().any(|edit| edit.is_singled_out)
        || undone().map(Followed::size).sum::<usize>() * UNDONE_SHARE >= size;
    let mut events = follower.events;
    for mut event in follower.done.iter().filter_map(|edit| edit.gravest) {
        if event.kind == Kind::Undone && !is_undone {
            event.kind = Kind::PartlyGone;
        }
        events.push(event);
    }
    Ok(Story {
        events,
        lines: follower.lines,
    })
}

fn text_of(store: &Store, entry: Option<Entry>) -> Result<Option<Bytes>> {
    if entry.is_some_and(|entry| !entry.mode.is_regular()) {
        return Ok(None);
    }
    Ok(Some(content(store, entry)?).filter(|text| !is_binary(text)))
}

fn trails(store: &Store, files: &[Change]) -> Result<Vec<Trail>> {
    let mut files = files.to_vec();
    let mut trails = Vec::new();
    for removal in files
        .extract_if(.., |file| file.new.is_none())
        .collect::<Vec<_>>()
    {
        let Some(old) = removal.old else { continue };
        // Of a file that the change renames, only the lines that it edits are its own.
        if let Some((name, _)) = renames::new_name(store, &files, &removal.path, old)?
            && let Some(file) = files.iter_mut().find(|file| file.path == name)
        {
            file.old = Some(old);
        }
        trails.push(Trail::new(
            removal.path,
            None,
            vec![What::Whole {
                old: Some(old.id),
                new: None,
            }],
        ));
    }
    for Change { path, old, new } in files {
        let mut edits = Vec::new();
        match (old, new) {
            (None, _) => edits.push(What::Creation),
            (Some(old), Some(new)) if old.mode != new.mode => {
                edits.push(What::Mode { old: old.mode })
            }
            _ => {}
        }
        if let (Some(before), Some(after)) = (text_of(store, old)?, text_of(store, new)?) {
            let differ = Differ::new(&before);
            let diff = differ.diff(&after);
            edits.extend(
                diff.edits
                    .iter()
                    .map(|edit| What::Lines(Mark::of(edit, &differ.old, &diff.new))),
            );
        } else if old.map(|it| it.id) != new.map(|it| it.id) {
            edits.push(What::Whole {
                old: old.map(|it| it.id),
                new: new.map(|it| it.id),
            });
        }
        trails.push(Trail::new(path, new, edits));
    }
    Ok(trails)
}

impl Trail {
    fn new(path: BString, entry: Option<Entry>, edits: Vec<What>) -> Self {
        Self {
            path,
            entry,
            position: 0,
            edits: edits.into_iter().map(Followed::new).collect(),
        }
    }
}

impl Followed {
    fn new(what: What) -> Self {
        Self {
            what,
            deleted: 0,
            restored: 0,
            gravest: None,
            is_singled_out: false,
        }
    }

    /// In lines.
    fn size(&self) -> usize {
        match &self.what {
            What::Lines(mark) => mark.texts.added.len() + mark.texts.removed.len(),
            _ => 0,
        }
    }

    fn is_undone(&self) -> bool {
        self.gravest.is_some_and(|event| event.kind == Kind::Undone)
    }

    /// Counts an effect on the edit's lines, and says what it amounts to.
    fn count(&mut self, effect: &Effect) -> Option<Kind> {
        let What::Lines(mark) = &self.what else {
            return None;
        };
        let added = mark.texts.added.len();
        let removed = mark.texts.removed.len();
        self.restored += effect.restored;
        self.deleted += effect.deleted.len();
        let is_restored = effect.restored > 0 && self.restored * UNDONE_SHARE >= removed;
        // Where the edit replaced something, to delete the place is not to go back to that.
        let is_addition = removed == 0 || added > removed && !mark.lines.is_empty();
        let is_deleted =
            !effect.deleted.is_empty() && is_addition && self.deleted * UNDONE_SHARE >= added;
        let is_touched =
            effect.restored + effect.edited.len() + effect.replaced.len() + effect.deleted.len()
                > 0;
        if is_restored || is_deleted {
            Some(Kind::Undone)
        } else {
            is_touched.then_some(Kind::Reworked)
        }
    }
}

struct Follower<'a> {
    store: &'a Store,
    way: &'a Way<'a>,
    pending: Vec<Trail>,
    done: Vec<Followed>,
    lines: HashSet<Vec<u8>>,
    events: Vec<Event>,
}

impl Follower<'_> {
    fn follow(&mut self, mut trail: Trail) -> Result<()> {
        let store = self.store;
        for step in self.way.steps(&trail.path, trail.position)? {
            let entry = Entry::leaf(store.entry_at(step.after, &trail.path)?);
            if entry == trail.entry {
                continue;
            }
            let renamed = match (trail.entry, entry) {
                (Some(old), None) => renames::new_name(
                    store,
                    &store.changes(step.before, step.after)?,
                    &trail.path,
                    old,
                )?,
                _ => None,
            };
            let entry = renamed.as_ref().map(|(_, entry)| *entry).or(entry);
            let old = text_of(store, trail.entry)?.unwrap_or_default();
            let new = text_of(store, entry)?.unwrap_or_default();
            let differ = Differ::new(&old);
            let diff = differ.diff(&new);
            let versions = Versions {
                old: &differ.old,
                new: &diff.new,
                edits: &diff.edits,
                entry,
                is_renamed: renamed.is_some(),
            };
            let mut edits = std::mem::take(&mut trail.edits);
            let mut undone = Vec::new();
            for edit in &mut edits {
                let was_undone = edit.is_undone();
                self.step(edit, &trail, &step, &versions)?;
                if edit.is_undone() && !was_undone {
                    undone.push(edit);
                }
            }
            let is_most =
                undone.iter().map(|edit| edit.size()).sum::<usize>() * 2 >= versions.size();
            for edit in undone {
                edit.is_singled_out = is_most || edit.size() == 0;
            }
            trail = Trail {
                entry,
                position: step.position,
                edits,
                ..trail
            };
            if let Some((path, _)) = renamed {
                self.pending.push(Trail { path, ..trail });
                return Ok(());
            }
        }
        let text = text_of(store, trail.entry)?.unwrap_or_default();
        let text = Lines::new(&text);
        for edit in &trail.edits {
            if let What::Lines(mark) = &edit.what {
                self.lines.extend(
                    mark.lines
                        .iter()
                        .filter_map(|&at| text.get(at))
                        .map(|line| line.trim_ascii().to_vec()),
                );
            }
        }
        self.done.append(&mut trail.edits);
        Ok(())
    }

    fn step(
        &mut self,
        edit: &mut Followed,
        trail: &Trail,
        step: &Step,
        versions: &Versions<'_>,
    ) -> Result<()> {
        let id = versions.entry.map(|entry| entry.id);
        let mode = versions.entry.map(|entry| entry.mode);
        let mut blamed: Vec<Vec<u8>> = Vec::new();
        let mut is_back = false;
        let kind = match &edit.what {
            What::Whole { .. } if id == trail.entry.map(|entry| entry.id) => Kind::FileChanged,
            What::Whole { old, new } if id == *old || new.is_none() && id.is_some() => Kind::Undone,
            What::Whole { new, .. } => {
                is_back = id == *new;
                Kind::Reworked
            }
            What::Mode { old } if mode == Some(*old) => Kind::Undone,
            What::Mode { .. } => {
                is_back = mode.is_some();
                Kind::FileChanged
            }
            What::Creation if versions.is_renamed => Kind::Moved,
            // If its lines are gone too, they say whether they went elsewhere.
            What::Creation => Kind::FileChanged,
            What::Lines(mark) => {
                let lines = mark
                    .lines
                    .iter()
                    .filter(|&&at| at < versions.old.len())
                    .map(|&at| versions.old.line(at));
                blamed.extend(
                    lines
                        .filter(|line| !versions.new.data.contains_str(line))
                        .take(LINES_BLAMED)
                        .map(<[u8]>::to_vec),
                );
                blamed.extend(mark.texts.removed.iter().take(LINES_BLAMED).cloned());
                is_back = edit.is_undone() && is_added_again(mark, versions);
                self.step_lines(edit, trail, step, versions)?
            }
        };
        let is_revived = is_back && kind != Kind::Undone && edit.is_undone();
        if is_revived {
            *edit = Followed::new(edit.what.clone());
        }
        let kind = if is_revived { Kind::Reworked } else { kind };
        let is_by_topic = step.is_topic && kind >= Kind::Reworked;
        if !is_by_topic && edit.gravest.is_some_and(|gravest| gravest.kind >= kind) {
            return Ok(());
        }
        let blamed: Vec<_> = blamed.iter().map(Vec::as_slice).collect();
        let event = Event {
            kind,
            commit: self.way.author(step, &trail.path, &blamed)?,
            is_topic: step.is_topic,
        };
        if is_by_topic {
            self.events.push(event);
        } else {
            edit.gravest = Some(event);
        }
        Ok(())
    }

    fn step_lines(
        &mut self,
        edit: &mut Followed,
        trail: &Trail,
        step: &Step,
        versions: &Versions<'_>,
    ) -> Result<Kind> {
        let Versions {
            old, new, edits, ..
        } = *versions;
        let What::Lines(mark) = &mut edit.what else {
            return Ok(Kind::FileChanged);
        };
        let quiet = if mark.near(edits).is_empty() {
            Kind::FileChanged
        } else {
            Kind::NeighbourChanged
        };
        let earlier = mark.clone();
        let mut effect = mark.follow(edits, old, new);
        let mut gone = [effect.replaced.as_slice(), &effect.deleted].concat();
        gone.sort_unstable();
        let (Some(&first), Some(&last)) = (gone.first(), gone.last()) else {
            return Ok(edit.count(&effect).unwrap_or(quiet));
        };

        let window = mark::with_lost_neighbours(edits, old, first..last + 1);
        let Some(destination) =
            self.destination(step, trail, versions, &mark.lines, [&gone, &window])?
        else {
            if mark::loses_surroundings(edits, old, earlier.span()) {
                effect.replaced.append(&mut effect.deleted);
            }
            return Ok(edit.count(&effect).unwrap_or(quiet));
        };
        let text = self.store.blob(destination.entry.id)?;
        let from = window.first().map_or(first, |&it| it.min(first))
            ..window.last().map_or(last, |&it| it.max(last)) + 1;
        let mut moved = Mark {
            lines: gone,
            gap: destination.lines.start,
            ..earlier
        };
        let mut there = Effect::default();
        moved.compare(old, from, &Lines::new(&text), destination.lines, &mut there);
        there.successors.sort_unstable();
        moved.lines = there.successors;
        there
            .deleted
            .retain(|&at| !destination.found.contains(old.line(at).trim_ascii()));
        effect.deleted = there.deleted;
        effect.restored += there.restored;
        let kind = edit.count(&effect).unwrap_or(Kind::Moved).max(Kind::Moved);
        let edits = vec![Followed::new(What::Lines(moved))];
        self.pending.push(Trail {
            path: destination.path,
            entry: Some(destination.entry),
            position: step.position,
            edits,
        });
        Ok(kind)
    }

    /// The place to which `step` adds most of either set of lines, if it adds more than half of one.
    /// `stayed` are the lines that the mark has now.
    fn destination(
        &self,
        step: &Step,
        trail: &Trail,
        versions: &Versions<'_>,
        stayed: &[usize],
        sets: [&[usize]; 2],
    ) -> Result<Option<Destination>> {
        let store = self.store;
        let text = |at: &usize| versions.old.line(*at).trim_ascii();
        let wanted: HashSet<_> = sets.into_iter().flatten().map(text).collect();
        let files = store.changes(step.before, step.after)?;
        store.require(files.iter().flat_map(Change::blobs))?;
        let mut found = HashSet::default();
        let mut best: Option<(Vec<usize>, &Change)> = None;
        for file in &files {
            let Some(new) = text_of(store, file.new)?
                .filter(|new| new.lines().any(|line| wanted.contains(line.trim_ascii())))
            else {
                continue;
            };
            let is_same_file =
                file.path == trail.path || versions.is_renamed && file.new == versions.entry;
            let old = text_of(store, if is_same_file { trail.entry } else { file.old })?
                .unwrap_or_default();
            let diff = Differ::new(&old).diff(&new);
            let added = diff.edits.iter().flat_map(|edit| edit.new.clone());
            let mut hits: Vec<_> = added
                .filter(|&at| wanted.contains(diff.new.line(at).trim_ascii()))
                .collect();
            hits.retain(|at| !is_same_file || stayed.binary_search(at).is_err());
            found.extend(
                hits.iter()
                    .map(|&at| diff.new.line(at).trim_ascii().to_vec()),
            );
            let cluster = densest(&hits, sets[1].len().max(sets[0].len()));
            if cluster.len() > best.as_ref().map_or(0, |(hits, _)| hits.len()) {
                best = Some((cluster.to_vec(), file));
            }
        }
        let is_found = |set: &&[usize]| {
            set.iter().filter(|at| found.contains(text(at))).count() * 2 > set.len()
        };
        let Some((
            hits,
            Change {
                path,
                new: Some(entry),
                ..
            },
        )) = best.filter(|_| sets.iter().any(is_found))
        else {
            return Ok(None);
        };
        Ok(Some(Destination {
            path: path.clone(),
            entry: *entry,
            lines: hits[0]..hits[hits.len() - 1] + 1,
            found,
        }))
    }
}

/// The most of `hits` that are as close together as `count` lines with blank ones between them.
fn densest(hits: &[usize], count: usize) -> &[usize] {
    let within =
        |start: usize| &hits[start..hits.partition_point(|&at| at <= hits[start] + 3 * count + 3)];
    (0..hits.len())
        .rev()
        .map(within)
        .max_by_key(|cluster| cluster.len())
        .unwrap_or_default()
}

/// Whether a step puts most of the lines that a mark once added back at its place.
fn is_added_again(mark: &Mark, versions: &Versions<'_>) -> bool {
    let added = mark
        .near(versions.edits)
        .iter()
        .flat_map(|edit| edit.new.clone());
    let added: HashSet<_> = added.map(|at| versions.new.line(at).trim_ascii()).collect();
    let own = &mark.texts.added;
    own.iter()
        .filter(|line| added.contains(line.as_slice()))
        .count()
        * 2
        > own.len()
}
