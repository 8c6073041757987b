//! Where the compressed bodies of fresh objects wait for their pack: in memory up to a point, and from
//! there on in a file without a name, which no kill can leave behind.

use std::borrow::Cow;
use std::fs::File;
use std::io::{self, Seek, Write};
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

use crate::support::locked;

const MEMORY_BYTES: usize = 64 << 20;
const PIECE_BYTES: u64 = 1 << 20;

pub enum Body {
    Held(Vec<u8>),
    Spilled {
        file: Arc<File>,
        offset: u64,
        length: u64,
    },
}

impl Body {
    pub fn bytes(&self) -> io::Result<Cow<'_, [u8]>> {
        if let Self::Held(bytes) = self {
            return Ok(bytes.into());
        }
        let mut bytes = Vec::new();
        self.in_pieces(|piece| bytes.write_all(piece))?;
        Ok(bytes.into())
    }

    pub fn in_pieces(&self, mut take: impl FnMut(&[u8]) -> io::Result<()>) -> io::Result<()> {
        let (file, offset, length) = match self {
            Self::Held(bytes) => return take(bytes),
            Self::Spilled {
                file,
                offset,
                length,
            } => (file, *offset, *length),
        };
        let mut buffer = vec![0; length.min(PIECE_BYTES) as usize];
        for start in (0..length).step_by(PIECE_BYTES as usize) {
            let piece = &mut buffer[..(length - start).min(PIECE_BYTES) as usize];
            file.read_exact_at(piece, offset + start)?;
            take(piece)?;
        }
        Ok(())
    }
}

pub struct Spool {
    folder: PathBuf,
    held_bytes: AtomicUsize,
    file: Mutex<Option<Arc<File>>>,
}

impl Spool {
    /// Its file will be in `folder`, since the system's temporary folder may be in memory.
    pub fn new(folder: &Path) -> Self {
        Self {
            folder: folder.to_owned(),
            held_bytes: AtomicUsize::new(0),
            file: Mutex::default(),
        }
    }

    pub fn keep(&self, body: Body) -> io::Result<Body> {
        match body {
            Body::Held(bytes)
                if self.held_bytes.fetch_add(bytes.len(), Relaxed) + bytes.len() > MEMORY_BYTES =>
            {
                self.spill(|mut file| file.write_all(&bytes))
            }
            body => Ok(body),
        }
    }

    /// The body that `write` appends to the file.
    pub fn spill(&self, write: impl FnOnce(&File) -> io::Result<()>) -> io::Result<Body> {
        let mut slot = locked(&self.file);
        let file = match &*slot {
            Some(file) => file.clone(),
            // A command that writes nothing also works in a read-only repository.
            None => {
                Arc::new(tempfile::tempfile_in(&self.folder).or_else(|_| tempfile::tempfile())?)
            }
        };
        *slot = Some(file.clone());
        let offset = (&*file).stream_position()?;
        write(&file)?;
        let length = (&*file).stream_position()? - offset;
        Ok(Body::Spilled {
            file,
            offset,
            length,
        })
    }
}
