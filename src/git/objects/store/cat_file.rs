//! Asks git for the objects that the fast reader cannot find or read.

use std::io::{BufRead, BufReader, Read, Write};
use std::path::PathBuf;
use std::process::{Child, ChildStdout};
use std::sync::Mutex;

use tempfile::TempDir;

use crate::git::command::Git;
use crate::git::{ObjectFormat, ObjectKind, Oid, borrower};
use crate::support::{files, locked};

/// Starts git at the first question, and keeps it for the next.
pub struct CatFile {
    format: ObjectFormat,
    folders: Vec<PathBuf>,
    process: Mutex<Option<Process>>,
}

struct Process {
    child: Child,
    answers: BufReader<ChildStdout>,
    /// A repository that only borrows the objects, so that git tries no fetch for a partial clone.
    _folder: TempDir,
}

/// The first line of an answer about an object that is there.
struct ObjectHeader {
    id: Oid,
    kind: ObjectKind,
    size: u64,
}

impl CatFile {
    pub fn new(folders: Vec<PathBuf>, format: ObjectFormat) -> Self {
        Self {
            format,
            folders,
            process: Mutex::default(),
        }
    }

    /// The one object whose id starts with these hex digits.
    pub fn find(&self, digits: &str) -> Option<Oid> {
        self.talk(|git| Some(git.ask("info", digits)?.map(|header| header.id)))
    }

    pub fn read(&self, id: Oid) -> Option<(ObjectKind, Vec<u8>)> {
        self.talk(|git| {
            let Some(ObjectHeader { kind, size, .. }) = git.ask("contents", &id.to_string())?
            else {
                return Some(None);
            };
            // A newline follows the content.
            let mut data = Vec::new();
            (&mut git.answers)
                .take(size + 1)
                .read_to_end(&mut data)
                .ok()?;
            data.pop();
            // Git passes on a damaged object as far as it can read it.
            (self.format.hash(kind, &data).ok()? == id).then_some(Some((kind, data)))
        })
    }

    /// `conversation` gives `None` if git did not answer, which it does not for a damaged object.
    fn talk<T>(&self, conversation: impl FnOnce(&mut Process) -> Option<Option<T>>) -> Option<T> {
        let mut slot = locked(&self.process);
        let mut process = slot.take().or_else(|| self.start())?;
        let answer = conversation(&mut process)?;
        *slot = Some(process);
        answer
    }

    fn start(&self) -> Option<Process> {
        let folder = files::temporary_folder().ok()?;
        borrower::init(folder.path(), self.format, &self.folders).ok()?;
        let git = Git::isolated(folder.path()).env("GIT_DIR", folder.path());
        let mut child = git.verb("cat-file --batch-command").start().ok()?;
        Some(Process {
            answers: BufReader::new(child.stdout.take()?),
            child,
            _folder: folder,
        })
    }
}

impl Process {
    fn ask(&mut self, command: &str, name: &str) -> Option<Option<ObjectHeader>> {
        let request = format!("{command} {name}\n");
        self.child
            .stdin
            .as_mut()?
            .write_all(request.as_bytes())
            .ok()?;
        let mut line = String::new();
        self.answers.read_line(&mut line).ok()?;
        match line.split_whitespace().collect::<Vec<_>>()[..] {
            [id, kind, size] => Some(Some(ObjectHeader {
                id: Oid::from_hex(id)?,
                kind: ObjectKind::ALL.into_iter().find(|it| it.name() == kind)?,
                size: size.parse().ok()?,
            })),
            [_, "missing" | "ambiguous"] => Some(None),
            _ => None,
        }
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}
