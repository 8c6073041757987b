//! Follows the lines of a change through the commits that came after it, to tell one that was
//! undone from one that was reworked or moved.

use bstr::ByteSlice;

use super::destination::{HomeFinder, Lost};
use super::mark::{Mark, MarkFate};
use super::trail::{self, Followed, Happening, Trail, TrailEvent, UNDONE_SHARE, What, id_of};
use super::way::{StepVersions, Way};
use crate::change::model::TakenAs;
use crate::change::upstream::additions::text_of;
use crate::diff::Lines;
use crate::error::Result;
use crate::git::{Entry, Oid, Store};
use crate::merge::renames;
use crate::support::HashSet;

/// How many lines are looked for, to find the commit of a merge that changed them.
const LINES_BLAMED: usize = 8;

/// What has become of a change.
#[derive(Default)]
pub struct Story {
    /// The gravest event of each edit that had one, and each alteration by a topic.
    pub events: Vec<TrailEvent>,
    /// The newest commit of upstream that changed its lines or those next to them, after its position.
    pub latest: Option<(usize, Oid)>,
    /// Its lines as they are now, without their indentation.
    pub lines: HashSet<Vec<u8>>,
}

impl Story {
    pub fn has(&self, kind: Happening) -> bool {
        self.events.iter().any(|event| event.kind == kind)
    }
}

pub fn follow(store: &Store, way: &Way<'_>, taken: &TakenAs) -> Result<Story> {
    let files = store.changes(taken.revision.before, taken.applied)?;
    let trails = trail::trails(store, files)?;
    let edits = trails.iter().flat_map(|trail| &trail.edits);
    let size = edits.map(Followed::size).sum();
    let mut follower = Tracer {
        store,
        way,
        pending: trails,
        done: Vec::new(),
        story: Story::default(),
    };
    while let Some(trail) = follower.pending.pop() {
        follower.follow(trail)?;
    }
    let is_undone = is_undone(&follower.done, size);
    let mut story = follower.story;
    for mut event in follower.done.iter().filter_map(|edit| edit.gravest) {
        if event.kind == Happening::Undone && !is_undone {
            event.kind = Happening::PartlyGone;
        }
        story.events.push(event);
    }
    Ok(story)
}

/// For a change of `size` lines. A rewrite does away with a few lines of whatever came before it.
/// That is no revert.
fn is_undone(edits: &[Followed], size: usize) -> bool {
    let undone = || edits.iter().filter(|edit| edit.is_undone());
    let undone_size: usize = undone().map(Followed::size).sum();
    undone().any(|edit| edit.is_singled_out) || undone_size * UNDONE_SHARE >= size
}

struct Tracer<'a> {
    store: &'a Store,
    way: &'a Way<'a>,
    pending: Vec<Trail>,
    /// The edits that have got to the end of the way.
    done: Vec<Followed>,
    story: Story,
}

impl Tracer<'_> {
    /// Goes to the end of the way, or to where the file is renamed.
    fn follow(&mut self, mut trail: Trail) -> Result<()> {
        for step in self.way.steps(&trail.path, trail.position)? {
            let found = Entry::leaf(self.store.entry_at(step.after, &trail.path)?);
            if found == trail.entry {
                continue;
            }
            let renamed = match (trail.entry, found) {
                (Some(old), None) => {
                    let files = self.store.changes(step.before, step.after)?;
                    renames::new_name(self.store, &files, &trail.path, old)?
                }
                _ => None,
            };
            let new_entry = renamed.as_ref().map(|(_, entry)| *entry).or(found);
            let facts = self.way.history.facts();
            let edits = facts.edits(self.store, [trail.entry, new_entry])?;
            if renamed.is_some() || !trail.pass_by(&edits) {
                let old = text_of(self.store, trail.entry)?.unwrap_or_default();
                let new = text_of(self.store, new_entry)?.unwrap_or_default();
                let versions = StepVersions {
                    step,
                    path: &trail.path,
                    is_renamed: renamed.is_some(),
                    old_entry: trail.entry,
                    new_entry,
                    old: &Lines::new(&old),
                    new: &Lines::new(&new),
                    edits: &edits,
                };
                self.advance(&mut trail.edits, &versions)?;
            }
            trail.entry = new_entry;
            trail.position = step.position;
            if let Some((path, _)) = renamed {
                self.pending.push(Trail { path, ..trail });
                return Ok(());
            }
        }
        self.arrive(trail)
    }

    /// Takes all the edits of a file across a step.
    fn advance(&mut self, edits: &mut [Followed], versions: &StepVersions<'_>) -> Result<()> {
        let mut undone = Vec::new();
        for edit in edits {
            let was_undone = edit.is_undone();
            self.advance_edit(edit, versions)?;
            if edit.is_undone() && !was_undone {
                undone.push(edit);
            }
        }
        let undone_size: usize = undone.iter().map(|edit| edit.size()).sum();
        let does_little_else = undone_size * 2 >= versions.size();
        for edit in undone {
            edit.is_singled_out = does_little_else || edit.size() == 0;
        }
        Ok(())
    }

    fn advance_edit(&mut self, edit: &mut Followed, versions: &StepVersions<'_>) -> Result<()> {
        let step = &versions.step;
        let blamed = match &edit.what {
            What::Lines(mark) => lines_to_blame(mark, versions),
            _ => Vec::new(),
        };
        let kind = self.kind_of_step(edit, versions)?;
        let is_by_topic = step.is_topic && kind >= Happening::Reworked;
        let is_gravest = edit.gravest.is_none_or(|gravest| gravest.kind < kind);
        let is_latest = !step.is_topic
            && kind >= Happening::NeighbourChanged
            && self
                .story
                .latest
                .is_none_or(|(position, _)| position < step.position);
        if !is_by_topic && !is_gravest && !is_latest {
            return Ok(());
        }
        let event = TrailEvent {
            kind,
            commit: self.way.author(step, versions.path, &blamed)?,
            is_topic: step.is_topic,
        };
        if is_latest {
            self.story.latest = Some((step.position, event.commit));
        }
        if is_by_topic {
            self.story.events.push(event);
        } else if is_gravest {
            edit.gravest = Some(event);
        }
        Ok(())
    }

    /// What a step does to an edit. A mark moves along with it.
    fn kind_of_step(
        &mut self,
        edit: &mut Followed,
        versions: &StepVersions<'_>,
    ) -> Result<Happening> {
        let id = id_of(versions.new_entry);
        let mode = versions.new_entry.map(|entry| entry.mode);
        Ok(match &mut edit.what {
            What::Whole { .. } if id == id_of(versions.old_entry) => Happening::FileChanged,
            What::Whole { old, new } if id == *old || new.is_none() && id.is_some() => {
                Happening::Undone
            }
            What::Whole { .. } => Happening::Reworked,
            What::Mode { old } if mode == Some(*old) => Happening::Undone,
            What::Mode { .. } => Happening::FileChanged,
            What::Creation if versions.is_renamed => Happening::Moved,
            // If its lines are gone too, they say whether they went elsewhere.
            What::Creation => Happening::FileChanged,
            What::Lines(mark) => {
                let (effect, at_least) = self.move_mark(mark, versions)?;
                edit.count(&effect)
                    .map_or(at_least, |kind| kind.max(at_least))
            }
        })
    }

    /// Gives the effect on the mark's lines, and the least that the step amounts to. Lines that
    /// went elsewhere get a trail of their own.
    fn move_mark(
        &mut self,
        mark: &mut Mark,
        versions: &StepVersions<'_>,
    ) -> Result<(MarkFate, Happening)> {
        let quiet = if mark.near(versions.edits).is_empty() {
            Happening::FileChanged
        } else {
            Happening::NeighbourChanged
        };
        let earlier = mark.clone();
        let mut effect = mark.follow(versions.edits, versions.old, versions.new);
        let Some(lost) = Lost::of(&effect, versions) else {
            return Ok((effect, quiet));
        };
        let mut finder = HomeFinder::new(self.store, versions, lost);
        let Some(destination) = finder.destination(self.way.history, &mark.lines)? else {
            return Ok((effect, quiet));
        };
        let (moved, there) = finder.carry(earlier, &destination)?;
        effect.deleted = there.deleted;
        effect.restored += there.restored;
        self.pending.push(Trail {
            path: destination.path,
            entry: Some(destination.entry),
            position: versions.step.position,
            edits: vec![Followed::new(What::Lines(moved))],
        });
        Ok((effect, Happening::Moved))
    }

    /// Notes the lines that a trail has at the end of the way.
    fn arrive(&mut self, trail: Trail) -> Result<()> {
        let text = text_of(self.store, trail.entry)?.unwrap_or_default();
        let text = Lines::new(&text);
        for edit in trail.edits {
            if let What::Lines(mark) = &edit.what {
                let lines = mark.lines.iter().filter_map(|&at| text.get(at));
                self.story
                    .lines
                    .extend(lines.map(|line| line.trim_ascii().to_vec()));
            }
            self.done.push(edit);
        }
        Ok(())
    }
}

/// Some lines of the mark that the step does away with, and some that the mark removed.
fn lines_to_blame(mark: &Mark, versions: &StepVersions<'_>) -> Vec<Vec<u8>> {
    let own = mark.lines.iter().filter_map(|&at| versions.old.get(at));
    let gone = own.filter(|line| !versions.new.data.contains_str(line));
    let mut lines: Vec<_> = gone.take(LINES_BLAMED).map(<[u8]>::to_vec).collect();
    lines.extend(mark.texts.removed.iter().take(LINES_BLAMED).cloned());
    lines
}
