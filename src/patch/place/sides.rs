//! Decides whether a file has the old or the new side of a hunk at the hunk's own place.

use bstr::ByteSlice;
use serde::{Deserialize, Serialize};

use super::search::{ANYWHERE, HunkSearch, Match, Pattern};
use crate::patch::lookalike::{self, Function};
use crate::patch::model::{Hunk, Line, Role};

/// The fuzz with which the old side still counts as being at its place, though it does not fit.
const DRIFT_FUZZ: usize = 2;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum PlaceGuess {
    /// A hunk fits only outside the function that it names.
    OtherFunction,
    /// A hunk's result was found, but with too little context to be sure of the place.
    LittleContext,
}

/// Which side of a hunk the file has at the hunk's place.
#[derive(Clone, Copy)]
pub enum FoundSide {
    Old(Match),
    New(Match),
    /// Or either of two places could be the hunk's, and the other only look like it.
    Neither,
}

pub struct HunkSides<'a, 'b> {
    hunk: &'a Hunk<'a>,
    pub old: Pattern<'a>,
    pub new: Pattern<'a>,
    search: HunkSearch<'a, 'b>,
    most_fuzz: usize,
}

impl<'a, 'b> HunkSides<'a, 'b> {
    pub fn new(hunk: &'a Hunk<'a>, search: HunkSearch<'a, 'b>, most_fuzz: usize) -> Self {
        Self {
            hunk,
            old: Pattern::new(hunk, hunk.old(), hunk.old_start),
            new: Pattern::new(hunk, hunk.new_side(), hunk.new_start),
            search,
            most_fuzz,
        }
    }

    /// Where GNU patch would put the hunk.
    pub fn fit(&self) -> Option<Match> {
        self.search.find(&self.old, self.most_fuzz, ANYWHERE)
    }

    /// Decides by line, then by function, then by whether another place is as likely.
    pub fn weigh(&self) -> (FoundSide, Option<PlaceGuess>) {
        match self.by_line() {
            FoundSide::Old(fit) => self.weigh_old(fit),
            FoundSide::New(result) if self.is_at_own_place(result) => {
                let doubt = self
                    .lacks_context(result)
                    .then_some(PlaceGuess::LittleContext);
                (FoundSide::New(result), doubt)
            }
            FoundSide::New(_) | FoundSide::Neither => (FoundSide::Neither, None),
        }
    }

    fn by_line(&self) -> FoundSide {
        let fit = self.fit();
        match (fit, self.find_result(fit)) {
            (Some(fit), Some(result)) => self.likelier(fit, result),
            (Some(fit), None) => FoundSide::Old(fit),
            (None, Some(result)) if !self.has_drifted(result) => FoundSide::New(result),
            (None, _) => FoundSide::Neither,
        }
    }

    /// Looks for the new side, as far as it could still rival `fit`.
    fn find_result(&self, fit: Option<Match>) -> Option<Match> {
        if self.new.lines.is_empty() {
            return None;
        }
        let radius = match fit {
            Some(_) if self.old.lines.is_empty() => 0,
            Some(Match { at, fuzz: 0 }) if at == self.search.guess => 0,
            Some(Match { at, fuzz: 0 }) => self.search.distance(at) + self.new.len(),
            _ => ANYWHERE,
        };
        // The new side of a pure removal is so little that it would be found anywhere, were it not
        // held to all its context and to the ends of the file.
        let adds_text =
            |line: &Line<'_>| line.role == Role::Added && !line.text.trim_ascii().is_empty();
        if !self.hunk.lines.iter().any(adds_text) {
            return self.search.find(&self.new, 0, radius);
        }
        let loose = HunkSearch {
            anchors: self.old.lines.is_empty(),
            ..self.search
        };
        let most_fuzz = fit.map_or(self.most_fuzz, |fit| fit.fuzz);
        loose.find(&self.new, most_fuzz, radius)
    }

    /// For a file that has both sides.
    fn likelier(&self, fit: Match, result: Match) -> FoundSide {
        let fit_distance = self.search.distance(fit.at);
        let result_distance = self.search.distance(result.at);
        let fit_end = fit.at + self.old.len();
        let result_end = result.at + self.new.len();
        let is_nested = result.at <= fit.at && fit_end <= result_end
            || fit.at <= result.at && result_end <= fit_end;
        let is_present = if result.fuzz < fit.fuzz {
            result_distance <= fit_distance || self.overlap(fit, result)
        } else if is_nested {
            self.new.len() > self.old.len()
        } else if result_distance >= fit_distance {
            false
        } else if result_distance == 0 {
            true
        } else {
            return FoundSide::Neither;
        };
        if is_present {
            FoundSide::New(result)
        } else {
            FoundSide::Old(fit)
        }
    }

    fn overlap(&self, old: Match, new: Match) -> bool {
        new.at <= old.at + self.old.len() && old.at <= new.at + self.new.len()
    }

    /// The hunk's own place may have drifted, while another always looked like the result.
    fn has_drifted(&self, result: Match) -> bool {
        let fuzz = DRIFT_FUZZ.min(self.old.context().saturating_sub(1));
        let radius = self.search.distance(result.at) - 1;
        let drifted = self.search.find(&self.old, fuzz, radius);
        drifted.is_some_and(|drifted| !self.overlap(drifted, result))
    }

    fn weigh_old(&self, fit: Match) -> (FoundSide, Option<PlaceGuess>) {
        match self.function_at(fit.at) {
            Function::Other { own: Some(start) } if self.is_in_own_function(start, fit.fuzz) => {
                (FoundSide::Neither, None)
            }
            // Its function has another name now.
            Function::Other { own: None } if self.is_only_fit_at_its_line(fit) => {
                (FoundSide::Old(fit), None)
            }
            Function::Other { .. } => (FoundSide::Old(fit), Some(PlaceGuess::OtherFunction)),
            Function::Own | Function::Unknown => (FoundSide::Old(fit), None),
        }
    }

    fn is_only_fit_at_its_line(&self, fit: Match) -> bool {
        let file = self.search.file;
        let start = fit.at.max(0) as usize;
        let place = file.text(start..file.len().min(start + self.old.lines.len()));
        fit.fuzz == 0
            && fit.at == self.search.guess
            && file.data.find(place) == file.data.rfind(place)
    }

    /// Whether the hunk's own function, which starts at line `start`, has either side.
    fn is_in_own_function(&self, start: usize, fuzz: usize) -> bool {
        let from_start = HunkSearch {
            guess: start as isize,
            frozen: self.search.frozen.max(start as isize),
            ..self.search
        };
        let has = |side| {
            let found = from_start.find(side, fuzz, ANYWHERE);
            found.is_some_and(|found| self.function_at(found.at) == Function::Own)
        };
        has(&self.old) || has(&self.new)
    }

    fn is_at_own_place(&self, result: Match) -> bool {
        let is_at_its_line = result.at == self.search.guess;
        match self.function_at(result.at) {
            Function::Own => true,
            Function::Other { own: Some(_) } => false,
            Function::Other { own: None } => is_at_its_line,
            Function::Unknown if is_at_its_line => true,
            Function::Unknown => {
                let start = result.at.max(0) as usize;
                let end = (result.at + self.new.len()).max(0) as usize;
                !lookalike::has_other_place(self.search.file, self.hunk, start..end)
            }
        }
    }

    fn lacks_context(&self, Match { at, fuzz }: Match) -> bool {
        let new = &self.new;
        // A hunk with less context at its end was at the end of the file, and that is context too.
        let is_before_end = at + new.len() < self.search.file.len() as isize;
        let has_lost_end = new.trailing < new.leading && is_before_end;
        let has_lost_start = new.leading < new.trailing && new.start == 0 && at > 0;
        let has_no_context = new.context() == 0 && at != self.search.guess;
        fuzz > 0 || has_lost_end || has_lost_start || has_no_context
    }

    fn function_at(&self, at: isize) -> Function {
        lookalike::function_at(self.search.file, self.hunk, at.max(0) as usize)
    }
}
