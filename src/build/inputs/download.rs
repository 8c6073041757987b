//! Archives and patches by URL. Each is fetched once, by curl, which knows the user's proxies and
//! certificates, and is kept under its checksum.

use std::fmt::Display;
use std::fs::{self, File};
use std::io::Read;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread;
use std::time::Duration;

use sha2::{Digest, Sha256, Sha512};

use crate::build::project::Project;
use crate::build::settings::Event;
use crate::error::{Error, InputError, IoContext, Result};
use crate::limits;
use crate::packaging::Checksum;
use crate::recipefile::{Name, is_download};
use crate::support::url::{self, Url};
use crate::support::{files, text};

/// What the folder of a download is named with, until that is whole.
const UNFINISHED: &str = ".tmp";

/// The file that an `archive=` or a `patch` names, once it is known to have the sum `sha256`.
pub fn locate(project: &Project, name: &Name, sha256: Option<&Name>) -> Result<PathBuf> {
    let path = project.dir.join(name.as_str());
    match sha256 {
        Some(sum) if is_download(name) => download(project, &Url::new(name.as_str()), sum),
        Some(sum) => require_sum(name, sum, &sha256_of(&path)?).map(|()| path),
        None => Ok(path),
    }
}

pub fn download(project: &Project, url: &Url, sha256: &str) -> Result<PathBuf> {
    let path = kept_at(project, url, sha256);
    if sha256_of(&path).is_ok_and(|it| it == sha256) {
        return Ok(path);
    }
    fetch(project, url, |_, found| require_sum(url, sha256, found))?;
    Ok(path)
}

/// For a URL whose SHA-256 is not known yet, which this returns.
pub fn download_first(project: &Project, url: &Url, expected: Option<&Checksum>) -> Result<String> {
    fetch(project, url, |path, _| {
        expected.map_or(Ok(()), |sum| require_checksum(url, path, sum))
    })
}

/// The file that is kept under a checksum, or another `key`.
pub fn kept(project: &Project, key: &str) -> Option<PathBuf> {
    files::list(&project.state.downloads().join(key)).pop()
}

/// Keeps the file at `path` under `key` too.
pub fn keep(project: &Project, key: &str, path: &Path) -> Result<PathBuf> {
    project.state.create()?;
    let folder = project.state.downloads().join(key);
    files::remove(&folder)?;
    let temporary = tempfile::tempdir_in(&project.state.0).writing(&folder)?;
    let name = path.file_name().unwrap_or_default();
    fs::copy(path, temporary.path().join(name)).writing(&folder)?;
    fs::create_dir_all(files::parent(&folder)).writing(&folder)?;
    fs::rename(temporary.path(), &folder).writing(&folder)?;
    Ok(folder.join(name))
}

/// `name` is what to call the file at `path`.
pub fn require_checksum(name: impl Display, path: &Path, expected: &Checksum) -> Result<()> {
    match expected {
        Checksum::Sha256(sum) => require_sum(name, sum, &sha256_of(path)?),
        Checksum::Sha512(sum) => require_sum(name, sum, &digest::<Sha512>(path)?),
    }
}

fn require_sum(name: impl Display, expected: &str, found: &str) -> Result<()> {
    if expected == found {
        return Ok(());
    }
    Err(Error::new(InputError::WrongChecksum {
        file: name.to_string(),
        expected: expected.to_string(),
        found: found.to_string(),
    }))
}

/// It keeps its name, which is the subject of a patch that has no other.
fn kept_at(project: &Project, url: &Url, sha256: &str) -> PathBuf {
    let shown = url.to_string();
    let name = shown.split('#').next().and_then(|it| it.rsplit('/').next());
    project
        .state
        .downloads()
        .join(sha256)
        .join(files::slug(name.unwrap_or_default(), 100))
}

/// Keeps the file if `accept` does, which is given its path and its SHA-256. Returns that sum.
fn fetch(
    project: &Project,
    url: &Url,
    accept: impl FnOnce(&Path, &str) -> Result<()>,
) -> Result<String> {
    let shown = url.to_string();
    if project.settings.is_offline {
        return Err(Error::new(InputError::NotDownloaded { url: shown }));
    }
    project.tell(Event::Fetching(&shown));
    project.state.create()?;
    let folder = project.state.downloads();
    fs::create_dir_all(&folder).writing(&folder)?;
    remove_unfinished(project);
    let temporary = tempfile::Builder::new()
        .prefix(UNFINISHED)
        .tempdir_in(&folder)
        .writing(&folder)?;
    let in_use = File::open(&temporary).and_then(|it| it.lock().map(|()| it));
    let _in_use = in_use.writing(&folder)?;
    let file = temporary.path().join("file");
    // Curl makes no file of an empty answer.
    File::create(&file).writing(&file)?;
    let report = || {
        let bytes = fs::metadata(&file).map_or(0, |it| it.len());
        project.tell(Event::Downloading { url: &shown, bytes });
    };
    let output =
        while_reporting(report, || curl(project, url, &file).output()).map_err(|cause| {
            Error::new(InputError::NoCurl {
                cause: cause.to_string(),
            })
        })?;
    if !output.status.success() {
        let said = url::without_secrets(text::prose(&output.stderr).trim());
        return Err(Error::new(InputError::DownloadFailed {
            url: shown,
            output: said,
        }));
    }
    let sum = sha256_of(&file)?;
    accept(&file, &sum)?;
    let path = kept_at(project, url, &sum);
    fs::create_dir_all(files::parent(&path)).writing(&path)?;
    fs::rename(&file, &path).writing(&path)?;
    Ok(sum)
}

/// Removes the downloads that were interrupted. One that goes on has its folder locked.
pub fn remove_unfinished(project: &Project) {
    for folder in files::list(&project.state.downloads()) {
        let name = folder.file_name().unwrap_or_default();
        // A folder that is still empty may be about to be locked.
        if name.as_encoded_bytes().starts_with(UNFINISHED.as_bytes())
            && folder.join("file").exists()
            && File::open(&folder).is_ok_and(|it| it.try_lock().is_ok())
        {
            let _ = files::remove(&folder);
        }
    }
}

fn while_reporting<T>(report: impl Fn() + Sync, work: impl FnOnce() -> T) -> T {
    let (done, waiting) = mpsc::channel::<()>();
    let report = &report;
    thread::scope(|scope| {
        let _ = thread::Builder::new().spawn_scoped(scope, move || {
            while waiting.recv_timeout(Duration::from_millis(100)) == Err(RecvTimeoutError::Timeout)
            {
                report();
            }
        });
        let _done = done;
        work()
    })
}

fn curl(project: &Project, url: &Url, file: &Path) -> Command {
    let mut command = Command::new("curl");
    command
        // A `.curlrc` can change what arrives, and so its checksum. This counts only in first place.
        .arg("--disable")
        .args(["--netrc-optional", "--retry", "3"])
        .args([
            "--fail",
            "--silent",
            "--show-error",
            "--location",
            "--globoff",
        ])
        .args(["--proto", "=http,https", "--proto-redir", "=http,https"])
        .args(["--connect-timeout", "60", "--speed-time", "120"])
        .args(["--max-filesize", &limits::ARCHIVE_BYTES.to_string()])
        .args(["--url", url.with_secrets(), "--output"])
        .arg(file)
        .stdin(Stdio::null());
    // As for git, this goes before the proxies in the environment.
    if let Some(proxy) = project.home_repo().ok().and_then(|it| it.proxy_for(url)) {
        command.args(["--proxy", &proxy]);
    }
    command
}

pub fn sha256_of(path: &Path) -> Result<String> {
    digest::<Sha256>(path)
}

fn digest<D: Digest>(path: &Path) -> Result<String> {
    let (mut file, _) = files::open(path)?;
    let mut hasher = D::new();
    let mut buffer = vec![0; 64 << 10];
    loop {
        match file.read(&mut buffer).reading(path)? {
            0 => return Ok(hex::encode(hasher.finalize())),
            length => hasher.update(&buffer[..length]),
        }
    }
}
