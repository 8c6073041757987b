//! Where a shell is, and where `cd -` and `popd` take it.

use crate::packaging::budget;
use crate::packaging::unknown::unknown;

#[derive(Clone)]
pub struct Folders {
    pub current: String,
    /// `$OLDPWD`.
    previous: Option<String>,
    /// What `pushd` has put aside.
    stack: Vec<String>,
}

impl Folders {
    pub fn new(current: String) -> Self {
        Self {
            current,
            previous: None,
            stack: Vec::new(),
        }
    }

    /// For a subshell.
    pub fn pay_for_copy(&self) {
        budget::spend(2 * self.current.len());
        budget::spend_on(&self.stack);
    }

    /// `target` is the last word of the command, if it has any.
    pub fn cd(&mut self, line: usize, target: Option<&str>) {
        let path = match target {
            Some("-") => self.previous.clone(),
            // The home folder, or a place in the stack.
            Some(word) if word.starts_with(['~', '+', '-']) => None,
            other => other.map(str::to_owned),
        };
        let path = path.unwrap_or_else(|| unknown(line, target.unwrap_or("cd")));
        let next = joined(&self.current, &path);
        self.previous = Some(std::mem::replace(&mut self.current, next));
    }

    pub fn pushd(&mut self, line: usize, target: Option<&str>) {
        // Alone, it swaps the two folders on top.
        let target = target.map(str::to_owned).or_else(|| self.stack.pop());
        self.stack.push(self.current.clone());
        self.cd(line, target.as_deref());
    }

    pub fn popd(&mut self, line: usize) {
        if let Some(folder) = self.stack.pop() {
            self.cd(line, Some(&folder));
        }
    }
}

/// `path` as it is reached from `folder`, without `.` and `..`.
pub fn joined(folder: &str, path: &str) -> String {
    let start = if path.starts_with('/') { "" } else { folder };
    budget::spend(start.len());
    let mut parts = Vec::new();
    for part in start.split('/').chain(path.split('/')) {
        match part {
            "" | "." => {}
            ".." => drop(parts.pop()),
            _ => parts.push(part),
        }
    }
    format!("/{}", parts.join("/"))
}
