//! Finds the changed lines: anchors on the common run with the rarest line, then does the same on
//! both sides of it. Ties fall as they do in git.

use std::ops::Range;

use imara_diff::{Algorithm, Token};

/// A line that occurs more often than this is no anchor.
const TOO_COMMON: u32 = 64;
const NONE: u32 = u32::MAX;

pub struct Marks {
    pub old: Vec<bool>,
    pub new: Vec<bool>,
    pub as_git: bool,
}

enum Anchor {
    Run {
        old: usize,
        new: usize,
        length: usize,
    },
    NothingShared,
    OnlyCommonLines,
}

/// The old lines of the part being compared, by token.
struct Index {
    count: Vec<u32>,
    first: Vec<u32>,
    /// By old line: the next one with the same token.
    next: Vec<u32>,
}

pub fn mark(old: &[u32], new: &[u32], distinct: usize) -> Marks {
    let mut marks = Marks {
        old: vec![false; old.len()],
        new: vec![false; new.len()],
        as_git: true,
    };
    let mut index = Index {
        count: vec![0; distinct],
        first: vec![NONE; distinct],
        next: vec![NONE; old.len()],
    };
    let mut parts = vec![(0..old.len(), 0..new.len())];
    while let Some((a, b)) = parts.pop() {
        let anchor = if a.is_empty() || b.is_empty() {
            Anchor::NothingShared
        } else {
            index.anchor(old, &a, new, &b)
        };
        match anchor {
            Anchor::Run { old, new, length } => {
                parts.extend([
                    (a.start..old, b.start..new),
                    (old + length..a.end, new + length..b.end),
                ]);
            }
            Anchor::NothingShared => {
                marks.old[a].fill(true);
                marks.new[b].fill(true);
            }
            Anchor::OnlyCommonLines if old[a.clone()] == new[b.clone()] => {}
            Anchor::OnlyCommonLines => {
                let tokens = |lines: &[u32]| lines.iter().copied().map(Token).collect::<Vec<_>>();
                let mut myers = imara_diff::Diff::default();
                myers.compute_with(
                    Algorithm::Myers,
                    &tokens(&old[a.clone()]),
                    &tokens(&new[b.clone()]),
                    distinct as u32,
                );
                (0..)
                    .zip(&mut marks.old[a])
                    .for_each(|(line, mark)| *mark = myers.is_removed(line));
                (0..)
                    .zip(&mut marks.new[b])
                    .for_each(|(line, mark)| *mark = myers.is_added(line));
                marks.as_git = false;
            }
        }
    }
    marks
}

impl Index {
    fn anchor(&mut self, old: &[u32], a: &Range<usize>, new: &[u32], b: &Range<usize>) -> Anchor {
        for line in a.clone().rev() {
            let token = old[line] as usize;
            self.next[line] = std::mem::replace(&mut self.first[token], line as u32);
            self.count[token] += 1;
        }
        let anchor = self.search(old, a, new, b);
        for &token in &old[a.clone()] {
            self.count[token as usize] = 0;
            self.first[token as usize] = NONE;
        }
        anchor
    }

    fn search(&self, old: &[u32], a: &Range<usize>, new: &[u32], b: &Range<usize>) -> Anchor {
        let mut best = Anchor::NothingShared;
        let mut longest = 1;
        let mut rarest = TOO_COMMON + 1;
        let mut shared = false;
        let mut line = b.start;
        while line < b.end {
            let token = new[line] as usize;
            let mut resume = line + 1;
            shared |= self.count[token] > 0;
            let mut occurrence = if self.count[token] <= rarest {
                self.first[token]
            } else {
                NONE
            };
            while occurrence != NONE {
                let at = occurrence as usize;
                let same = |(x, y): &(&u32, &u32)| x == y;
                let before = old[a.start..at]
                    .iter()
                    .rev()
                    .zip(new[b.start..line].iter().rev())
                    .take_while(same)
                    .count();
                let after = old[at..a.end]
                    .iter()
                    .zip(&new[line..b.end])
                    .take_while(same)
                    .count();
                let mut rarity = self.count[token];
                for &token in &old[at - before..at + after] {
                    rarity = rarity.min(self.count[token as usize]);
                    if rarity == 1 {
                        break;
                    }
                }
                if before + after > longest || rarity < rarest {
                    longest = before + after;
                    rarest = rarity;
                    best = Anchor::Run {
                        old: at - before,
                        new: line - before,
                        length: longest,
                    };
                }
                resume = resume.max(line + after);
                while (occurrence as usize) < at + after {
                    occurrence = self.next[occurrence as usize];
                }
            }
            line = resume;
        }
        if shared && rarest > TOO_COMMON {
            Anchor::OnlyCommonLines
        } else {
            best
        }
    }
}
