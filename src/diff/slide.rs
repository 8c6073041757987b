//! A run of changed lines can often slide along equal lines. As in git, each goes as far down as it
//! can, unless on its way it lines up with a change in the other text.

use std::iter::zip;
use std::ops::Range;

/// The run of marked lines, possibly empty, that starts at `start`.
pub fn run_from(marks: &[bool], start: usize) -> Range<usize> {
    let length = marks[start..].iter().take_while(|&&marked| marked).count();
    start..start + length
}

/// How many lines at the start of both texts are unmarked. That is most of them, most of the time.
pub fn unmarked_in_both(marks: &[bool], other_marks: &[bool]) -> usize {
    const BLOCK: usize = 32;
    let blocks = zip(marks.as_chunks().0, other_marks.as_chunks().0);
    let is_unmarked = |(a, b): &(&_, &_)| **a == [false; BLOCK] && **b == [false; BLOCK];
    let done = blocks.take_while(is_unmarked).count() * BLOCK;
    let rest = zip(&marks[done..], &other_marks[done..]);
    done + rest.take_while(|(a, b)| !**a && !**b).count()
}

fn run_until(marks: &[bool], end: usize) -> Range<usize> {
    let above = marks[..end].iter().rev();
    let length = above.take_while(|&&marked| marked).count();
    end - length..end
}

/// A run in one text, and the run that faces it in the other.
struct Cursor<'a> {
    tokens: &'a [u32],
    marks: &'a mut [bool],
    run: Range<usize>,
    other_marks: &'a [bool],
    facing: Range<usize>,
}

impl Cursor<'_> {
    /// Slides the run by one line, if it can.
    fn up(&mut self) -> bool {
        let Range { start, end } = self.run;
        if start == 0 || self.tokens[start - 1] != self.tokens[end - 1] {
            return false;
        }
        self.marks[start - 1] = true;
        self.marks[end - 1] = false;
        self.run = run_until(self.marks, start).start..end - 1;
        self.facing = run_until(self.other_marks, self.facing.start - 1);
        true
    }

    fn down(&mut self) -> bool {
        let Range { start, end } = self.run;
        if self.tokens.get(end) != Some(&self.tokens[start]) {
            return false;
        }
        self.marks[start] = false;
        self.marks[end] = true;
        self.run = start + 1..run_from(self.marks, end).end;
        self.facing = run_from(self.other_marks, self.facing.end + 1);
        true
    }

    fn settle(&mut self) {
        // Sliding can swallow a neighbouring run, after which it may slide further.
        let lines_up = loop {
            let size = self.run.len();
            while self.up() {}
            let mut lines_up = !self.facing.is_empty();
            while self.down() {
                lines_up |= !self.facing.is_empty();
            }
            if self.run.len() == size {
                break lines_up;
            }
        };
        while lines_up && self.facing.is_empty() && self.up() {}
    }
}

pub fn settle(tokens: &[u32], marks: &mut [bool], other_marks: &[bool]) {
    let run = run_from(marks, 0);
    let facing = run_from(other_marks, 0);
    let mut cursor = Cursor {
        tokens,
        marks,
        run,
        other_marks,
        facing,
    };
    loop {
        if !cursor.run.is_empty() {
            cursor.settle();
        }
        if cursor.run.end == tokens.len() {
            return;
        }
        let next = cursor.run.end + 1;
        let next_facing = cursor.facing.end + 1;
        let skipped = unmarked_in_both(&cursor.marks[next..], &other_marks[next_facing..]);
        cursor.run = run_from(cursor.marks, next + skipped);
        cursor.facing = run_from(other_marks, next_facing + skipped);
    }
}
