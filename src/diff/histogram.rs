//! Finds the changed lines: anchors on the common run with the rarest line, then does the same on
//! both sides of it. Ties fall as they do in git.

use std::ops::Range;

use imara_diff::{Algorithm, Token};

/// A line that occurs more often than this is no anchor.
const TOO_COMMON: u32 = 64;
const NONE: u32 = u32::MAX;

/// For each line, whether it is changed.
pub struct Marks {
    pub old: Vec<bool>,
    pub new: Vec<bool>,
    pub as_git: bool,
}

/// Lines of both texts that are still to be compared.
struct Uncompared {
    old: Range<usize>,
    new: Range<usize>,
}

/// Lines in a row that both texts have.
struct CommonRun {
    old: usize,
    new: usize,
    length: usize,
}

enum Anchor {
    Run(CommonRun),
    /// The lines that both have are in the same order, and each is there once. Whichever run is
    /// taken first, all will be. These are the old and the new number of each.
    InOrder(Vec<[usize; 2]>),
    NothingShared,
    OnlyCommonLines,
}

/// Both texts, with an index of the old lines of the part that is being compared.
struct Histogram<'a> {
    old: &'a [u32],
    new: &'a [u32],
    /// By token: how many lines have it, and the first of them.
    count: Vec<u32>,
    first: Vec<u32>,
    /// By old line: the next one with the same token.
    next: Vec<u32>,
}

/// All tokens are below `token_limit`.
pub fn mark(old: &[u32], new: &[u32], token_limit: usize) -> Marks {
    let mut marks = Marks {
        old: vec![false; old.len()],
        new: vec![false; new.len()],
        as_git: true,
    };
    let mut histogram = Histogram {
        old,
        new,
        count: vec![0; token_limit],
        first: vec![NONE; token_limit],
        next: vec![NONE; old.len()],
    };
    let mut parts = vec![Uncompared {
        old: 0..old.len(),
        new: 0..new.len(),
    }];
    while let Some(part) = parts.pop() {
        match histogram.anchor(&part) {
            Anchor::Run(run) => {
                parts.push(Uncompared {
                    old: part.old.start..run.old,
                    new: part.new.start..run.new,
                });
                parts.push(Uncompared {
                    old: run.old + run.length..part.old.end,
                    new: run.new + run.length..part.new.end,
                });
            }
            Anchor::InOrder(shared) => marks.all_but(part, &shared),
            Anchor::NothingShared => marks.all_but(part, &[]),
            Anchor::OnlyCommonLines => histogram.mark_by_myers(part, &mut marks),
        }
    }
    marks
}

impl Marks {
    fn all_but(&mut self, part: Uncompared, shared: &[[usize; 2]]) {
        self.old[part.old].fill(true);
        self.new[part.new].fill(true);
        for &[old, new] in shared {
            self.old[old] = false;
            self.new[new] = false;
        }
    }
}

impl Histogram<'_> {
    fn anchor(&mut self, part: &Uncompared) -> Anchor {
        if part.old.is_empty() || part.new.is_empty() {
            return Anchor::NothingShared;
        }
        for line in part.old.clone().rev() {
            let token = self.old[line] as usize;
            self.next[line] = self.first[token];
            self.first[token] = line as u32;
            self.count[token] += 1;
        }
        let anchor = self.in_order(part).unwrap_or_else(|| self.search(part));
        for &token in &self.old[part.old.clone()] {
            self.count[token as usize] = 0;
            self.first[token as usize] = NONE;
        }
        anchor
    }

    /// Spares a table with evenly spread edits from being split one edit at a time.
    fn in_order(&self, part: &Uncompared) -> Option<Anchor> {
        let mut shared: Vec<[usize; 2]> = Vec::new();
        for line in part.new.clone() {
            let token = self.new[line] as usize;
            let old = self.first[token] as usize;
            match self.count[token] {
                0 => {}
                1 if shared.last().is_none_or(|&[last, _]| last < old) => shared.push([old, line]),
                _ => return None,
            }
        }
        Some(Anchor::InOrder(shared))
    }

    fn search(&self, part: &Uncompared) -> Anchor {
        let mut best = Anchor::NothingShared;
        let mut longest = 1;
        let mut rarest = TOO_COMMON + 1;
        let mut is_any_shared = false;
        let mut line = part.new.start;
        while line < part.new.end {
            let token = self.new[line] as usize;
            let count = self.count[token];
            is_any_shared |= count > 0;
            let mut resume = line + 1;
            let mut occurrence = if count <= rarest {
                self.first[token]
            } else {
                NONE
            };
            while occurrence != NONE {
                let run = self.run_through(part, occurrence as usize, line);
                resume = resume.max(run.new + run.length);
                while (occurrence as usize) < run.old + run.length {
                    occurrence = self.next[occurrence as usize];
                }
                let rarity = self.rarity(&run, count);
                if run.length > longest || rarity < rarest {
                    longest = run.length;
                    rarest = rarity;
                    best = Anchor::Run(run);
                }
            }
            line = resume;
        }
        if is_any_shared && rarest > TOO_COMMON {
            Anchor::OnlyCommonLines
        } else {
            best
        }
    }

    /// The longest run within `part` that matches these two lines, which are equal.
    fn run_through(&self, part: &Uncompared, old_line: usize, new_line: usize) -> CommonRun {
        let is_same = |(old, new): &(&u32, &u32)| old == new;
        let old_above = self.old[part.old.start..old_line].iter().rev();
        let new_above = self.new[part.new.start..new_line].iter().rev();
        let above = old_above.zip(new_above).take_while(is_same).count();
        let old_rest = self.old[old_line..part.old.end].iter();
        let new_rest = self.new[new_line..part.new.end].iter();
        let rest = old_rest.zip(new_rest).take_while(is_same).count();
        CommonRun {
            old: old_line - above,
            new: new_line - above,
            length: above + rest,
        }
    }

    /// How often the rarest line of `run` occurs. One of its lines occurs `known` times.
    fn rarity(&self, run: &CommonRun, known: u32) -> u32 {
        let mut rarity = known;
        for &token in &self.old[run.old..run.old + run.length] {
            rarity = rarity.min(self.count[token as usize]);
            if rarity == 1 {
                break;
            }
        }
        rarity
    }

    fn mark_by_myers(&self, part: Uncompared, marks: &mut Marks) {
        let old = &self.old[part.old.clone()];
        let new = &self.new[part.new.clone()];
        if old == new {
            return;
        }
        let tokens = |lines: &[u32]| lines.iter().copied().map(Token).collect::<Vec<_>>();
        let token_limit = self.count.len() as u32;
        let mut myers = imara_diff::Diff::default();
        myers.compute_with(Algorithm::Myers, &tokens(old), &tokens(new), token_limit);
        for (line, mark) in (0..).zip(&mut marks.old[part.old]) {
            *mark = myers.is_removed(line);
        }
        for (line, mark) in (0..).zip(&mut marks.new[part.new]) {
            *mark = myers.is_added(line);
        }
        marks.as_git = false;
    }
}
